/* Takes an image's 2-D DFT, cuts it along each line through the origin, and inverts the lines.

   The DFTs are number-theoretic: modulo a prime, so nothing is rounded. Bluestein's identity
   jk = (j² + k² - (j - k)²) / 2 turns each, of prime length, into a convolution of length 2^n. */
#include "slices.h"

#include <stdlib.h>
#include <string.h>

#include "field.h"

typedef struct {
    field f;
    size_t p, size;
    uint64_t *twiddles; /* From index h, h powers of a root of order 2h, for h = 1, 2, 4... */
    uint64_t *chirp;    /* w^(j² / 2), for a root w of order p. */
    uint64_t *filter;   /* The spectrum of the chirp's reciprocal, over `size`. */
    uint64_t *work;
} dft;

/* The DFT of `work`, from natural order to bit-reversed. */
static void decimate_frequency(const dft *d)
{
    field f = d->f;
    uint64_t *end = d->work + d->size;
    for (size_t half = d->size / 2; half; half /= 2)
        for (uint64_t *low = d->work; low < end; low += 2 * half)
            for (size_t j = 0; j < half; j++) {
                uint64_t a = low[j], b = low[half + j], difference = a + 2 * f.q - b;
                low[j] = below(a + b, 2 * f.q);
                low[half + j] = times(f, difference, d->twiddles[half + j]);
            }
}

/* The same DFT, from bit-reversed order to natural. */
static void decimate_time(const dft *d)
{
    field f = d->f;
    uint64_t *end = d->work + d->size;
    for (size_t half = 1; half < d->size; half *= 2)
        for (uint64_t *low = d->work; low < end; low += 2 * half)
            for (size_t j = 0; j < half; j++) {
                /* Between rounds, numbers may reach 4q. */
                uint64_t a = below(low[j], 2 * f.q);
                uint64_t b = times(f, low[half + j], d->twiddles[half + j]);
                low[j] = a + b;
                low[half + j] = a + 2 * f.q - b;
            }
}

/* Cell k of `row` becomes the sum over j of cell j times w^(jk). */
static void transform_row(const dft *d, uint64_t *row)
{
    field f = d->f;
    size_t p = d->p, size = d->size;
    uint64_t *work = d->work;
    for (size_t j = 0; j < p; j++)
        work[j] = times(f, row[j], d->chirp[j]);
    memset(work + p, 0, (size - p) * sizeof *work);
    decimate_frequency(d);
    for (size_t j = 0; j < size; j++)
        work[j] = times(f, work[j], d->filter[j]);
    decimate_time(d); /* A second DFT undoes the first, but for the indices' sign. */
    for (size_t k = 0; k < p; k++)
        row[k] = times(f, work[-k & (size - 1)], d->chirp[k]);
}

static void fill_tables(const dft *d, uint64_t root)
{
    field f = d->f;
    size_t p = d->p, size = d->size;
    uint64_t turn = power(f, root, p), half_w = power(f, root, size);
    for (size_t half = size / 2; half; half /= 2, turn = product(f, turn, turn)) {
        d->twiddles[half] = factor_of(f, 1);
        for (size_t j = half + 1; j < 2 * half; j++)
            d->twiddles[j] = product(f, d->twiddles[j - 1], turn);
    }
    /* Offsets p - 1 and 1 - p may share a place, as their squares are equal. */
    memset(d->work, 0, size * sizeof *d->work);
    for (size_t j = 0; j < p; j++) {
        uint64_t square = (uint64_t)j * j % p;
        d->chirp[j] = power(f, half_w, square);
        d->work[j] = d->work[-j & (size - 1)] = power(f, half_w, p - square);
    }
    decimate_frequency(d);
    uint64_t over_size = factor_of(f, f.q - f.q / size);
    for (size_t j = 0; j < size; j++)
        d->filter[j] = product(f, d->work[j], over_size);
}

static void sum_image(const dft *d, int64_t *image, uint64_t *spectrum, uint64_t *row)
{
    field f = d->f;
    size_t p = d->p;
    for (size_t y = 0; y < p; y++) {
        for (size_t x = 0; x < p; x++)
            row[x] = image[y * p + x] + f.q;
        transform_row(d, row);
        for (size_t k = 0; k < p; k++)
            spectrum[k * p + y] = row[k];
    }
    for (size_t k = 0; k < p; k++)
        transform_row(d, spectrum + k * p);
    /* Frequency k of sum s is the image's at (k, ks). Taken in reverse, a DFT inverts them. */
    uint64_t over_p = factor_of(f, f.q - f.q / p);
    for (size_t s = 0; s < p; s++) {
        for (size_t k = 0, ks = 0; k < p; k++, ks = below(ks + s, p))
            row[below(p - k, p)] = spectrum[k * p + ks];
        transform_row(d, row);
        for (size_t x = 0; x < p; x++)
            image[s * p + x] = (int64_t)below(product(f, row[x], over_p) + f.q / 2, f.q) -
                               (int64_t)(f.q / 2);
    }
}

bool sum_slices(slice_ring ring, int64_t *images, size_t count)
{
    size_t p = ring.p, size = ring.size;
    uint64_t *memory = calloc(3 * size + (p + 2) * p, sizeof *memory);
    if (!memory)
        return false;
    dft d = {field_of(ring.modulus), p, size, .twiddles = memory, .filter = memory + size,
             .work = memory + 2 * size, .chirp = memory + 3 * size};
    fill_tables(&d, factor_of(d.f, ring.root));
    uint64_t *row = d.chirp + p;
    for (size_t i = 0; i < count; i++)
        sum_image(&d, images + i * p * p, row + p, row);
    free(memory);
    return true;
}
