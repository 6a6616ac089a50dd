"""Answers the daemon's batches with steps and with whole episodes."""
