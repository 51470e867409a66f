/* Arithmetic modulo an odd q below 2^62, by Montgomery's method with R = 2^64.

   A residue is any number below 2q. A factor is a residue that was multiplied by R beforehand, and
   is below q. So a residue times a factor is a residue, and two factors give a factor. */
#include <stdint.h>

typedef struct {
    uint64_t q, q_inverse; /* The inverse is modulo R. */
    uint64_t r_squared;
} field;

static inline uint64_t high_product(uint64_t a, uint64_t b)
{
#ifdef __SIZEOF_INT128__
    return (unsigned __int128)a * b >> 64;
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
#endif
}

/* Takes a number below twice the bound. Where the difference wraps around, it is the greater. */
static inline uint64_t below(uint64_t number, uint64_t bound)
{
    return number - bound < number ? number - bound : number;
}

/* Returns a residue, for any `number`. */
static inline uint64_t times(field f, uint64_t number, uint64_t factor)
{
    return high_product(number, factor) - high_product(number * factor * f.q_inverse, f.q) + f.q;
}

static inline uint64_t product(field f, uint64_t number, uint64_t factor)
{
    return below(times(f, number, factor), f.q);
}

static inline uint64_t factor_of(field f, uint64_t number)
{
    return product(f, number, f.r_squared);
}

static inline uint64_t power(field f, uint64_t factor, uint64_t exponent)
{
    uint64_t result = factor_of(f, 1);
    for (; exponent; exponent /= 2, factor = product(f, factor, factor))
        if (exponent % 2)
            result = product(f, result, factor);
    return result;
}

static inline field field_of(uint64_t q)
{
    field f = {.q = q, .q_inverse = q, .r_squared = 1};
    for (int good_bits = 3; good_bits < 64; good_bits *= 2) /* Newton's iteration. */
        f.q_inverse *= 2 - q * f.q_inverse;
    for (int bit = 0; bit < 128; bit++)
        f.r_squared = below(2 * f.r_squared, q);
    return f;
}
