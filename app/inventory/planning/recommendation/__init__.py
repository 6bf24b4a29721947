"""Which policy suits an item best, and what it saves against the best single-source one."""
