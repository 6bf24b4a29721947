"""Garbage collection settings for a process that has finished starting."""

import gc


def settle_memory() -> None:
    """numba and scipy leave a great many objects that never die.

    Scanning them again and again slows bulk work.
    """
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
