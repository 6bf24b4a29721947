"""Snapshots in, decisions out, and the worklist."""
