"""Codes whose shares are remainders.

After "The Use of Prime Residues as a Block Erasure Code with Linear Decoding Time" (unsigned).
"""
