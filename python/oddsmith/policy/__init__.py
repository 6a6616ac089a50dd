"""The kinds of policy that a worker can play."""
