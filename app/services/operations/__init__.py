"""Keys, sessions, health, retention and metrics."""
