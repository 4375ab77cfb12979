"""What is wrong with a photo: each flag's rule, threshold and evidence."""
