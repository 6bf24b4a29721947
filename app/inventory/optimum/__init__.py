"""The optimal policy of an item under periodic review, by dynamic programming."""
