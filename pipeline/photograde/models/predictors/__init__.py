"""What turns features into a score, applied from plain arrays."""
