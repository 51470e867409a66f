/* Runs a plan's steps on a strip: the same few vectors of every cell.

   One cell of the target stays in registers while its terms are XORed into it, so a step stores
   each cell once. All this is inlined with constant widths, which unrolls the inner loops and
   turns the arrays into registers. See rows.h for what the including file defines. */
#include <string.h>

#include "frt.h"

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 17")

/* Keeps the compiler from loading a value twice, or from regrouping XORs until they spill. */
#ifdef VECTOR_REGISTER
#define PIN(value) __asm__ volatile("" : "+" VECTOR_REGISTER(value))
#else
#define PIN(value) (void)(value)
#endif

enum { CACHE_LINE = 64, CELL_VECTORS = FRT_CELL / sizeof(vector) };

typedef struct {
    uint8_t *const *cells; /* The table that frt_term describes. */
    size_t p;
    size_t offset; /* In bytes, from the start of each cell. */
    size_t width;  /* In vectors. */
    bool is_whole; /* Whether the row's cells have all of FRT_CELL bytes. */
} strip;

INLINE vector load(const uint8_t *from)
{
    vector value;
    memcpy(&value, from, sizeof value);
    return value;
}

INLINE void store(uint8_t *to, vector value)
{
    memcpy(to, &value, sizeof value);
}

INLINE uint8_t *part_of(strip s, uint8_t *cell, size_t v)
{
    return cell + s.offset + v * sizeof(vector);
}

INLINE uint8_t *const *row_of(strip s, size_t row)
{
    return s.cells + 2 * s.p * row;
}

INLINE void store_cell(strip s, uint8_t *cell, const vector *sum)
{
    UNROLLED
    for (size_t v = 0; v < s.width; v++)
        store(part_of(s, cell, v), sum[v]);
}

/* XORs cell x of each term into `sum`. */
INLINE void gather(strip s, vector *sum, frt_step step, size_t x)
{
    for (size_t i = 0; i < step.count; i++) {
        uint8_t *cell = (s.cells + x)[step.terms[i]];
        UNROLLED
        for (size_t v = 0; v < s.width; v++)
            sum[v] ^= load(part_of(s, cell, v));
    }
}

INLINE void add_rows(strip s, frt_step step, size_t cells)
{
    uint8_t *const *target = row_of(s, step.target);
    for (size_t x = 0; x < cells; x++) {
        vector sum[STRIP] = {0};
        gather(s, sum, step, x);
        store_cell(s, target[x], sum);
    }
}

INLINE size_t wrap(size_t x, size_t p)
{
    return x < p ? x : x - p;
}

/* Walks the row in strides, each cell being the one before plus the terms there. For the row to
   add up to zero, the walk has to start from the sum of the terms at every second stop. */
INLINE void integrate_rows(strip s, frt_step step)
{
    uint8_t *const *target = row_of(s, step.target);
    size_t stride = step.stride, twice = wrap(2 * stride, s.p);
    vector sum[STRIP] = {0};
    for (size_t x = twice, left = s.p / 2; left; x = wrap(x + twice, s.p), left--)
        gather(s, sum, step, x);
    store_cell(s, target[0], sum);
    for (size_t x = stride; x; x = wrap(x + stride, s.p)) {
        gather(s, sum, step, x);
        store_cell(s, target[x], sum);
    }
}

INLINE void run_terms(strip s, frt_step step)
{
    if (step.stride)
        integrate_rows(s, step);
    else
        add_rows(s, step, s.p);
}

/* Gives the compiler a constant count, and terms that no store can change: it then keeps their
   places in registers, and drops the loop over them. */
#define FIXED_COUNT(n) \
    case n: { \
        frt_term terms[n]; \
        memcpy(terms, step.terms, sizeof terms); \
        run_terms(s, (frt_step){step.target, step.stride, n, terms}); \
        return; \
    }

INLINE void run_step(strip s, frt_step step)
{
    switch (s.width == STRIP ? step.count : 0) {
        FIXED_COUNT(1) FIXED_COUNT(2) FIXED_COUNT(3) FIXED_COUNT(4) FIXED_COUNT(5)
        FIXED_COUNT(6) FIXED_COUNT(7) FIXED_COUNT(8) FIXED_COUNT(9) FIXED_COUNT(10)
    }
    run_terms(s, step);
}
