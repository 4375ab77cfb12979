"""Writes the kept photos in the form that they came in. It starts in `stage.py`."""
