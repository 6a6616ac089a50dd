"""Submits jobs to a daemon, and shows what they publish."""
