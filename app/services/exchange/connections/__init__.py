"""Syncs that read from an ERP's own server, and write back to it. Each ERP has a package here."""
