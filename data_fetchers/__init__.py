"""Public data sets as Epochs that are ready to fit: a module for each."""
