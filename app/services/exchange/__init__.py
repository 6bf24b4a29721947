"""Files from the ERP, and files for it."""
