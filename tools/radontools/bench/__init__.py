"""Benchmarks: each module measures one thing beside its peers, and returns rows to print."""
