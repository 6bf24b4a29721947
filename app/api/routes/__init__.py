"""A module for each resource. A route reads a request, calls one service, and answers."""
