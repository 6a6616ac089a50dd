"""Tests a simulator and its policies before any job gets samples."""
