"""One service target for a group of items, met at the least stock value or cost."""
