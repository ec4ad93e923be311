"""From MNE objects to per-trial series. Internal."""
