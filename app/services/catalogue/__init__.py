"""Items, their policies and their demand histories."""
