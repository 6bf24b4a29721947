"""How demand is described, and its distribution over a span of time."""
