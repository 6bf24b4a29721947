"""ERP files into items, demand histories and snapshots."""
