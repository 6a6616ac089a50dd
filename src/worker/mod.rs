//! Serves a simulator to a daemon.
