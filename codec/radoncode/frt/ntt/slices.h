/* The slanted sums of p×p images by the Fourier slice theorem. Nothing here knows Python. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `size` is a power of two from 2p - 2 up. `root` has order p * size modulo the prime `modulus`,
   which is below 2^62. */
typedef struct {
    size_t p, size;
    uint64_t modulus, root;
} slice_ring;

/* Replaces row s of each image by the sum of its rows, with row y rotated right by s * y. That is
   exact if all cells and sums are less than half the modulus from zero. Returns false, with nothing
   written, if memory ran out. */
bool sum_slices(slice_ring ring, int64_t *images, size_t count);
