"""The loops over pixels that feature sets share."""
