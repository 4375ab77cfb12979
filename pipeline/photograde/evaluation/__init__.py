"""Scores against people: labels, splits, correlations, significance."""
