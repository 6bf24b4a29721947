"""Buying from suppliers: recorded orders, minimum order values, joint ordering and real lead times."""
