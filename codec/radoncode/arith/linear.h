/* Linear combinations of byte strings over GF(256) modulo 0x11D. XOR is the case of 0 and 1. */
#ifndef RADON_LINEAR_H
#define RADON_LINEAR_H

#include <stddef.h>
#include <stdint.h>

#define LINEAR_MAX_SOURCES 256

struct linear_term {
    const uint8_t *source;
    uint8_t factor;
};

/* Sets out[0..size) to the sum of the terms, and returns how many leading bytes it did.
 * A source may be `out` itself. */
typedef size_t linear_loop(uint8_t *out, const struct linear_term *terms, size_t count,
                           size_t size);

struct linear_path {
    const char *name;
    linear_loop *add; /* takes every factor as 1 */
    linear_loop *multiply_add;
};

/* Fills the tables, and gives the paths that this CPU runs, best first, ending in NULL. */
const struct linear_path *const *linear_start(void);

/* Writes the first `length` bytes of matrix × sources, row after row. Rows have `size` bytes. */
void linear_combine(const struct linear_path *path, uint8_t *out, size_t length,
                    const uint8_t *matrix, const uint8_t *const *sources, size_t count,
                    size_t size);

/* Adds factors[i] × source to row i of `sums`. */
void linear_accumulate(const struct linear_path *path, uint8_t *sums, const uint8_t *factors,
                       size_t rows, const uint8_t *source, size_t size);

#endif
