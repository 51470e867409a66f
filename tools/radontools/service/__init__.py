"""A pool as a system service: its settings, units, alerts and installation."""
