/* The residue code's inner loop: multiply and add, then two steps of Montgomery reduction. */
#include "modular.h"

#include <stdlib.h>
#include <string.h>

#define BITS MODULAR_LIMB_BITS
#define MASK ((UINT64_C(1) << BITS) - 1)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

INLINE uint64_t big_endian(uint64_t value)
{
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    return __builtin_bswap64(value);
#else
    return value;
#endif
}

INLINE uint64_t read_digit(const struct modular_digit *digit, uint64_t field)
{
    uint64_t position = field * digit->field_bits + digit->offset, window = 0;
    size_t byte = (size_t)(position >> 3);
    if (__builtin_expect(byte + 8 <= digit->stream_size, 1))
        memcpy(&window, digit->stream + byte, 8);
    else
        for (size_t i = byte; i < digit->stream_size; i++)
            ((uint8_t *)&window)[i - byte] = digit->stream[i];
    return big_endian(window) << (position & 7) >> (64 - digit->bits);
}

struct bit_writer {
    uint8_t *next, *end;
    uint64_t recent;
    unsigned pending; /* low bits of `recent` that fill no byte yet */
};

INLINE void write_bits(struct bit_writer *writer, uint64_t value, unsigned bits)
{
    writer->recent = writer->recent << bits | value;
    writer->pending += bits;
    uint64_t window = big_endian(writer->recent << (64 - writer->pending));
    if (__builtin_expect(writer->end - writer->next >= 8, 1))
        memcpy(writer->next, &window, 8);
    else
        for (ptrdiff_t i = 0; i < writer->end - writer->next; i++)
            writer->next[i] = ((uint8_t *)&window)[i];
    writer->next += writer->pending >> 3;
    writer->pending &= 7;
}

/* Gives −1/odd modulo 2^BITS. Each of Newton's steps doubles the bits that are right. */
static uint64_t negative_inverse(uint64_t odd)
{
    uint64_t inverse = odd;
    for (int step = 0; step < 5; step++)
        inverse *= 2 - odd * inverse;
    return -inverse & MASK;
}

/* Turns the sums into the limbs of sum / 2^(2 × BITS) mod modulus. That quotient is below twice
 * the modulus, so one subtraction finishes it. */
INLINE void reduce(modular_sum *restrict sums, uint64_t *restrict result, const uint64_t *modulus,
                   uint64_t inverse, size_t limbs)
{
    UNROLLED for (size_t step = 0; step < 2; step++) {
        uint64_t multiple = (uint64_t)sums[step] * inverse & MASK;
        UNROLLED for (size_t i = 0; i < limbs; i++)
            sums[step + i] += (modular_sum)multiple * modulus[i];
        sums[step + 1] += sums[step] >> BITS;
    }
    modular_sum carry = 0;
    uint64_t borrow = 0;
    UNROLLED for (size_t i = 0; i < limbs; i++) {
        carry += sums[i + 2];
        result[i] = (uint64_t)carry & MASK;
        carry >>= BITS;
        borrow = (result[i] - modulus[i] - borrow) >> 63;
    }
    if (carry || !borrow) {
        borrow = 0;
        UNROLLED for (size_t i = 0; i < limbs; i++) {
            uint64_t difference = result[i] - modulus[i] - borrow;
            result[i] = difference & MASK;
            borrow = difference >> 63;
        }
    }
}

INLINE enum modular_result run(const struct modular_job job, size_t limbs,
                               modular_sum *restrict sums, uint64_t *restrict result)
{
    const uint64_t inverse = negative_inverse(job.numbers[0]);
    const size_t top = (size_t)((job.out_bits - 1) / BITS);
    const unsigned top_bits = (unsigned)(job.out_bits - top * BITS);
    struct bit_writer writer = {job.out, job.out + job.out_size, 0, 0};
    uint64_t excess = 0;
    for (uint64_t field = 0; field < job.fields; field++) {
        UNROLLED for (size_t i = 0; i < limbs + 2; i++)
            sums[i] = 0;
        const uint64_t *coefficient = job.numbers + limbs;
        for (size_t d = 0; d < job.digit_count; d++, coefficient += limbs) {
            uint64_t digit = read_digit(&job.digits[d], field);
            UNROLLED for (size_t i = 0; i < limbs; i++)
                sums[i] += (modular_sum)digit * coefficient[i];
        }
        reduce(sums, result, job.numbers, inverse, limbs);
        UNROLLED for (size_t below = 1; below <= limbs; below++) {
            size_t i = limbs - below;
            if (i > top) {
                excess |= result[i];
            } else {
                unsigned bits = i == top ? top_bits : BITS;
                excess |= result[i] >> bits;
                write_bits(&writer, result[i], bits);
            }
        }
    }
    return excess ? MODULAR_TOO_WIDE : MODULAR_DONE;
}

/* With the limb count a constant, the sums stay in registers. */
#define FIXED(limbs)                            \
    case limbs: {                               \
        modular_sum sums[limbs + 2];            \
        uint64_t result[limbs];                 \
        return run(*job, limbs, sums, result);  \
    }

enum modular_result modular_run(const struct modular_job *job)
{
    switch (job->limbs) {
        FIXED(1) FIXED(2) FIXED(3) FIXED(4) FIXED(5) FIXED(6)
    }
    modular_sum *sums = calloc(job->limbs + 2, sizeof *sums);
    uint64_t *result = calloc(job->limbs, sizeof *result);
    enum modular_result outcome =
        sums && result ? run(*job, job->limbs, sums, result) : MODULAR_NO_MEMORY;
    free(sums);
    free(result);
    return outcome;
}
