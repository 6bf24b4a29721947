"""Tryton, over JSON-RPC. Nothing of Tryton is imported."""
