"""Connects what a process can sample to a daemon."""
