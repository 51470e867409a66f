"""The (10,3) XOR code, after Emin Gabrielyan, "Erasure resilient (10,3) checksum codes"."""
