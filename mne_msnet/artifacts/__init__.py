"""Detect channel delays, the heartbeat and line noise, and correct or caution."""
