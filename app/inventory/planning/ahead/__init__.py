"""Plans: from a catalogue's forecasts to its policies, checked against its own past."""
