"""Probabilistic forecasts for a whole catalogue, from its demand histories."""
