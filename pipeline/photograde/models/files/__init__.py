"""Our model file, and those in which authors publish theirs."""
