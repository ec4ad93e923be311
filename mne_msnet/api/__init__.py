"""The five fitting calls, each in the file of its name, and their options."""
