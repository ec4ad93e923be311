"""Channel delays, the heartbeat and line noise: detected, then corrected or cautioned."""
