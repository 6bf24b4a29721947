"""A module of routes for each page."""
