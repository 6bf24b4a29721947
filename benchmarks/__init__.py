"""Measurements of speed and solution quality. `docs/benchmarks.md` has the commands and results."""
