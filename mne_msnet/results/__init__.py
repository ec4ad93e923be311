"""The fitted network: its tables, histograms, exports and file format."""
