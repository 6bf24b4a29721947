"""Demand as it happened, and the distribution that describes it."""
