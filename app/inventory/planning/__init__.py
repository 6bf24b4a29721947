"""Solving, evaluating and comparing policies of any kind."""
