"""Cost and service formulas that several policy kinds share."""
