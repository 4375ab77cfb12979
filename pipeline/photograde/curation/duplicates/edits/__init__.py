"""Recognises edited copies of a photo, and other shots of its scene."""
