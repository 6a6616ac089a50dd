"""What a simulator provides, and how its states and rewards are read."""
