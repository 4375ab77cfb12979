"""Photos in hand, with no store and no cluster."""
