"""The processes in which photos are decoded, and the memory that they may use."""
