"""A seeded simulator of crashes and misbehaving disks. Run it with `python -m`."""
