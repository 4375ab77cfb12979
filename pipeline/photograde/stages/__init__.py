"""The four stages: extract, train, score and evaluate. `engine` runs them."""
