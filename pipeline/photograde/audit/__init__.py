"""Rules and drift over a source, for a scheduler."""
