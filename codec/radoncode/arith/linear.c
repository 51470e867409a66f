/* Linear combinations over GF(256): the portable, AVX2 and NEON loops, and the walk over rows. */
#include "linear.h"

#include <string.h>

/* All rows are made from one slice of the sources before the next, so the slice stays cached. */
#define SLICE 8192

static uint8_t products[256][256];
/* A byte is the sum of its nibbles, so two 16-entry shuffles multiply a whole vector.
 * The table for the low nibble is the start of products[factor]. */
static uint8_t high_products[256][16];

static size_t portable_multiply_add(uint8_t *out, const struct linear_term *terms, size_t count,
                                    size_t size)
{
    for (size_t at = 0; at < size; at += 64) {
        uint8_t sum[64] = {0};
        size_t width = size - at < 64 ? size - at : 64;
        for (size_t t = 0; t < count; t++) {
            const uint8_t *times = products[terms[t].factor], *source = terms[t].source + at;
            for (size_t i = 0; i < width; i++)
                sum[i] ^= times[source[i]];
        }
        memcpy(out + at, sum, width);
    }
    return size;
}

#define DEFINE_ADD(name, width)                                                                  \
    static size_t name(uint8_t *out, const struct linear_term *terms, size_t count, size_t size) \
    {                                                                                            \
        typedef uint8_t lane __attribute__((vector_size(width), aligned(1), may_alias));         \
        size_t at = 0;                                                                           \
        for (; at + 4 * width <= size; at += 4 * width) {                                        \
            lane a = {0}, b = {0}, c = {0}, d = {0};                                             \
            for (size_t t = 0; t < count; t++) {                                                 \
                const lane *source = (const lane *)(terms[t].source + at);                       \
                a ^= source[0], b ^= source[1], c ^= source[2], d ^= source[3];                  \
            }                                                                                    \
            lane *sum = (lane *)(out + at);                                                      \
            sum[0] = a, sum[1] = b, sum[2] = c, sum[3] = d;                                      \
        }                                                                                        \
        return at;                                                                               \
    }

DEFINE_ADD(portable_add, 16)

static const struct linear_path portable = {"portable", portable_add, portable_multiply_add};

#if defined(__x86_64__)
#include <immintrin.h>

__attribute__((target("avx2"))) DEFINE_ADD(avx2_add, 32)

__attribute__((target("avx2"))) static size_t
avx2_multiply_add(uint8_t *out, const struct linear_term *terms, size_t count, size_t size)
{
    const __m256i nibble = _mm256_set1_epi8(15);
    size_t at = 0;
    for (; at + 128 <= size; at += 128) {
        __m256i sum[4] = {{0}};
        for (size_t t = 0; t < count; t++) {
            uint8_t factor = terms[t].factor;
            __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((void *)products[factor]));
            __m256i high =
                _mm256_broadcastsi128_si256(_mm_loadu_si128((void *)high_products[factor]));
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++) {
                __m256i bytes = _mm256_loadu_si256((const void *)(terms[t].source + at + 32 * i));
                sum[i] ^= _mm256_shuffle_epi8(low, bytes & nibble) ^
                          _mm256_shuffle_epi8(high, _mm256_srli_epi64(bytes, 4) & nibble);
            }
        }
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            _mm256_storeu_si256((void *)(out + at + 32 * i), sum[i]);
    }
    return at;
}

static const struct linear_path avx2 = {"avx2", avx2_add, avx2_multiply_add};

#elif defined(__aarch64__)
#include <arm_neon.h>

static size_t neon_multiply_add(uint8_t *out, const struct linear_term *terms, size_t count,
                                size_t size)
{
    size_t at = 0;
    for (; at + 64 <= size; at += 64) {
        uint8x16_t sum[4] = {{0}};
        for (size_t t = 0; t < count; t++) {
            uint8x16_t low = vld1q_u8(products[terms[t].factor]);
            uint8x16_t high = vld1q_u8(high_products[terms[t].factor]);
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++) {
                uint8x16_t bytes = vld1q_u8(terms[t].source + at + 16 * i);
                sum[i] ^= vqtbl1q_u8(low, bytes & 15) ^ vqtbl1q_u8(high, bytes >> 4);
            }
        }
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            vst1q_u8(out + at + 16 * i, sum[i]);
    }
    return at;
}

static const struct linear_path neon = {"neon", portable_add, neon_multiply_add};
#endif

const struct linear_path *const *linear_start(void)
{
    for (int factor = 0; factor < 256; factor++) {
        uint8_t *times = products[factor];
        for (int byte = 1; byte < 256; byte++) {
            int half = times[byte >> 1];
            times[byte] = (uint8_t)(half << 1 ^ (half & 0x80 ? 0x11D : 0) ^ (byte & 1) * factor);
        }
        for (int nibble = 0; nibble < 16; nibble++)
            high_products[factor][nibble] = times[nibble << 4];
    }
    static const struct linear_path *paths[3];
    size_t count = 0;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2"))
        paths[count++] = &avx2;
#elif defined(__aarch64__)
    paths[count++] = &neon;
#endif
    paths[count] = &portable;
    return paths;
}

static void sum_terms(const struct linear_path *path, uint8_t *out, struct linear_term *terms,
                      size_t count, size_t size)
{
    int all_ones = 1;
    for (size_t t = 0; t < count; t++)
        all_ones &= terms[t].factor == 1;
    size_t done = (all_ones ? path->add : path->multiply_add)(out, terms, count, size);
    for (size_t t = 0; t < count; t++)
        terms[t].source += done;
    portable_multiply_add(out + done, terms, count, size - done);
}

static size_t least(size_t a, size_t b) { return a < b ? a : b; }

void linear_combine(const struct linear_path *path, uint8_t *out, size_t length,
                    const uint8_t *matrix, const uint8_t *const *sources, size_t count, size_t size)
{
    struct linear_term terms[LINEAR_MAX_SOURCES];
    for (size_t at = 0; at < size; at += SLICE) {
        const uint8_t *factors = matrix;
        for (size_t start = at; start < length; start += size, factors += count) {
            size_t used = 0;
            for (size_t s = 0; s < count; s++)
                if (factors[s])
                    terms[used++] = (struct linear_term){sources[s] + at, factors[s]};
            size_t width = least(SLICE, least(size - at, length - start));
            sum_terms(path, out + start, terms, used, width);
        }
    }
}

void linear_accumulate(const struct linear_path *path, uint8_t *sums, const uint8_t *factors,
                       size_t rows, const uint8_t *source, size_t size)
{
    for (size_t row = 0; row < rows; row++, sums += size) {
        struct linear_term terms[2] = {{sums, 1}, {source, factors[row]}};
        sum_terms(path, sums, terms, 2, size);
    }
}
