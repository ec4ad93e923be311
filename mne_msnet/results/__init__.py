"""The fitted network, its exports and its file format. Internal."""
