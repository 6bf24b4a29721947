"""Suppliers, order proposals, purchase orders, joint ordering and lead times."""
