"""Fits predictors to rated examples."""
