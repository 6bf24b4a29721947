"""Several files in one step, with whatever their items still need for a decision."""
