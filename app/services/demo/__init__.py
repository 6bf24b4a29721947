"""The sample catalogue of `restock serve --demo`."""
