"""Numbers to scores: predictors, the model file, and the bundled models."""
