"""Arrays in, segments out, with no use of MNE. Internal."""
