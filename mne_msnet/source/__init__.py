"""From sensors or source estimates to a signal per region of interest."""
