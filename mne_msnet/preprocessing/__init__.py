"""From Epochs to a band's signals: checks, the filter, the evoked wave and leakage."""
