"""FUSE, and nothing else."""
