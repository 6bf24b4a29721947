"""Garbage collection settings. numba, scipy and the schemas make a great many objects that never die."""

import gc


def collect_rarely() -> None:
    """Before the imports, a fifth of whose time would go into scanning what they have made."""
    gc.set_threshold(50_000, 20, 20)


def settle_memory() -> None:
    """Once a process has started, so that bulk work does not scan those objects again and again."""
    gc.freeze()
