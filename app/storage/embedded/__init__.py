"""A private PostgreSQL server in a data folder, for installations without one."""
