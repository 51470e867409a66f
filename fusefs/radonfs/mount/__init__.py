"""The pyfuse3 adapter, the daemon, and its control socket."""
