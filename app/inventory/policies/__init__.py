"""One module for each policy kind, and the registry that lists them."""
