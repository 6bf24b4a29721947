"""Use cases. Each owns its transaction, and answers only after the commit."""
