/* The residue code's loop: unpack a batch of fields, do their arithmetic together, and pack. */
#include "modular.h"

#include <stdlib.h>
#include <string.h>

#define BITS MODULAR_LIMB_BITS
#define MASK ((UINT64_C(1) << BITS) - 1)
#define BATCH 16
#define INLINE static inline __attribute__((always_inline))

/* One digit, or one limb, of each field of a batch. */
typedef uint64_t row[BATCH];
typedef void batch_function(const struct modular_job *, uint64_t, row *, row *);

INLINE uint64_t big_endian(uint64_t value)
{
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    return __builtin_bswap64(value);
#else
    return value;
#endif
}

/* Gives the 57 bits from `position` on, at the top. Past the end of the stream they are zero. */
INLINE uint64_t read_bits(const struct modular_piece *piece, uint64_t position, int near_end)
{
    uint64_t window = 0, byte = position >> 3;
    if (!near_end)
        memcpy(&window, piece->stream + byte, 8);
    else
        for (size_t i = 0; i < 8 && byte + i < piece->stream_size; i++)
            ((uint8_t *)&window)[i] = piece->stream[byte + i];
    return big_endian(window) << (position & 7);
}

INLINE void unpack(const struct modular_job *job, uint64_t first, row *digits)
{
    for (size_t p = 0; p < job->piece_count; p++) {
        const struct modular_piece piece = job->pieces[p];
        uint64_t start = first * piece.field_bits + piece.offset;
        row values;
        if ((start + BATCH * piece.field_bits) / 8 + 8 <= piece.stream_size)
            for (size_t f = 0; f < BATCH; f++)
                values[f] = read_bits(&piece, start + f * piece.field_bits, 0);
        else
            for (size_t f = 0; f < BATCH; f++)
                values[f] = read_bits(&piece, start + f * piece.field_bits, 1);
        for (unsigned low = 0; low < piece.bits; low += BITS, digits++)
            for (size_t f = 0; f < BATCH; f++)
                (*digits)[f] = values[f] >> (64 - piece.bits + low) & MASK;
    }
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

/* Writes `count` fields, two limbs at a time. Returns nonzero if one outgrows its width. */
INLINE uint64_t pack(const struct modular_job *job, struct bit_writer *writer, row *limbs,
                     size_t count)
{
    const size_t pairs = (job->limbs + 1) / 2, top = (size_t)((job->out_bits - 1) / (2 * BITS));
    const unsigned top_bits = (unsigned)(job->out_bits - top * 2 * BITS);
    for (size_t i = 0; i < pairs; i++)
        for (size_t f = 0; f < BATCH; f++)
            limbs[2 * i][f] |= limbs[2 * i + 1][f] << BITS;
    uint64_t excess = 0;
    for (size_t f = 0; f < count; f++) {
        for (size_t i = top + 1; i < pairs; i++)
            excess |= limbs[2 * i][f];
        excess |= limbs[2 * top][f] >> top_bits;
        write_bits(writer, limbs[2 * top][f], top_bits);
        for (size_t i = top; i--;)
            write_bits(writer, limbs[2 * i][f], 2 * BITS);
    }
    return excess;
}

/* Gives −1/odd modulo 2^BITS. Each of Newton's steps doubles the bits that are right. */
static uint64_t negative_inverse(uint64_t odd)
{
    uint64_t inverse = odd;
    for (int step = 0; step < 4; step++)
        inverse *= 2 - odd * inverse;
    return -inverse & MASK;
}

INLINE enum modular_result run(const struct modular_job job, batch_function *batch)
{
    /* The last row stays zero, as the partner of an odd top limb. */
    size_t bytes = (job.digit_count + job.limbs + 3) * sizeof(row);
    row *digits = aligned_alloc(sizeof(row), bytes);
    if (!digits)
        return MODULAR_NO_MEMORY;
    memset(digits, 0, bytes);
    row *sums = digits + job.digit_count;
    struct bit_writer writer = {job.out, job.out + job.out_size, 0, 0};
    uint64_t inverse = negative_inverse(job.numbers[0]), excess = 0;
    for (uint64_t first = 0; first < job.fields; first += BATCH) {
        uint64_t left = job.fields - first;
        unpack(&job, first, digits);
        batch(&job, inverse, digits, sums);
        excess |= pack(&job, &writer, sums + 2, left < BATCH ? (size_t)left : BATCH);
    }
    free(digits);
    return excess ? MODULAR_TOO_WIDE : MODULAR_DONE;
}

#define BATCH_FUNCTION void portable_batch
#define LANE uint64_t
#define MULTIPLY(a, b) ((a) * (b))
#include "modular_batch.h"

#if defined(__x86_64__)
#include <immintrin.h>

typedef uint64_t avx2_lane __attribute__((vector_size(32), may_alias));
#define BATCH_FUNCTION __attribute__((target("avx2"))) void avx2_batch
#define LANE avx2_lane
#define MULTIPLY(a, b) ((avx2_lane)_mm256_mul_epu32((__m256i)(a), (__m256i)(b)))
#include "modular_batch.h"

__attribute__((target("avx2,bmi2"))) static enum modular_result
avx2_run(const struct modular_job *job)
{
    return run(*job, avx2_batch);
}
#endif

enum modular_result modular_run(const struct modular_job *job, const char *path)
{
#if defined(__x86_64__)
    if (!strcmp(path, "avx2") && __builtin_cpu_supports("bmi2"))
        return avx2_run(job);
#endif
    (void)path;
    return run(*job, portable_batch);
}
