"""PostgreSQL: tables, queries, the job queue and the embedded server."""
