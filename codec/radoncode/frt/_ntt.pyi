from _typeshed import WriteableBuffer

def slanted_sums(images: WriteableBuffer, p: int, size: int, modulus: int, root: int, /) -> None:
    """Run `sum_slices` of `ntt/slices.h`, in place."""
