"""POSIX semantics as a plain Python API. Failures are OSError, with the usual errno."""
