"""Chooses which photos to keep, and copies or exports them. It starts in `stage.py`."""
