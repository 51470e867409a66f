"""The Finite Radon Transform (FRT) and the erasure codes built on it.

After D. Pertin, G. d'Ippolito, N. Normand and B. Parrein, "Spatial Implementation for Erasure
Coding by Finite Radon Transform" (2012).

On byte buffers, at the speed of the C kernel:

- `stripe`: the systematic code, whose first k shards are the data.
- `projection`: the non-systematic code, whose shards are projections.
- `paths`: which instruction set runs them, and its self-test.

On numpy arrays, as in the paper, in any of the number systems of `arithmetic`:

- `transform`: an image to its projections and back.
- `ghosts`: row-solving.
- `packets`: both codes.

Nothing is imported here, so that the first group starts without numpy.
"""
