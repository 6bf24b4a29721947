"""Restock: a REST service for inventory decisions."""

__version__ = "0.2.0"
