"""Plans: one job from the stored histories to forecasts, policies and decisions."""
