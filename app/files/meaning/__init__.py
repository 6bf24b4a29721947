"""What a row means: whether it counts, and its quantity in stock units."""
