"""The method `tuned`: search all parameters of a policy together, by simulation."""
