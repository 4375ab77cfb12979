"""Rules and drift over a corpus, for a scheduler."""
