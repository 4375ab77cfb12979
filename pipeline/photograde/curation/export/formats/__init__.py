"""A module for each kind of file that is written again with only its kept parts."""
