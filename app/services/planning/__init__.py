"""Solve, compare, fit, backtest and plan a portfolio."""
