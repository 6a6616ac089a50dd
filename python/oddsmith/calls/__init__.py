"""One call, with the daemon and the worker processes that it needs."""
