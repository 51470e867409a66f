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

typedef struct {
    uint8_t *const *cells; /* The table that frt_term describes. */
    size_t p;
    size_t offset; /* In bytes, from the start of each cell. */
    size_t width;  /* In vectors. */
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
#pragma GCC unroll 4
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

/* Adds `count` inputs to `total`, and works out their parity cells from the same loads. */
INLINE void take_in_rows(strip s, uint8_t *const *total, size_t first, size_t count)
{
    vector parity[INTAKE_ROWS][INTAKE_STRIP] = {0};
    size_t last = s.p - 1;
    for (size_t x = 0; x < last; x++) {
        uint8_t *from[INTAKE_ROWS], *to = total[x];
        UNROLLED
        for (size_t y = 0; y < count; y++)
            from[y] = row_of(s, first + y)[x];
        UNROLLED
        for (size_t v = 0; v < s.width; v++) {
            vector sum = first ? load(part_of(s, to, v)) : (vector){0};
            UNROLLED
            for (size_t y = 0; y < count; y++) {
                vector value = load(part_of(s, from[y], v));
                PIN(value);
                parity[y][v] ^= value;
                sum ^= value;
            }
            store(part_of(s, to, v), sum);
        }
    }
    UNROLLED
    for (size_t v = 0; v < s.width; v++) {
        vector sum = first ? load(part_of(s, total[last], v)) : (vector){0};
        UNROLLED
        for (size_t y = 0; y < count; y++) {
            store(part_of(s, row_of(s, first + y)[last], v), parity[y][v]);
            sum ^= parity[y][v];
        }
        store(part_of(s, total[last], v), sum);
    }
}

INLINE void take_in_group(strip s, uint8_t *const *total, size_t first, size_t count)
{
    strip part = s;
    part.width = s.width < INTAKE_STRIP ? s.width : INTAKE_STRIP;
    for (size_t v = 0; v < s.width; v += part.width, part.offset += part.width * sizeof(vector))
        take_in_rows(part, total, first, count);
}

/* Does the first step, in groups of as many inputs as have room for their parity in registers. */
INLINE void take_in(strip s, const frt_plan *plan)
{
    uint8_t *const *total = row_of(s, plan->steps[0].target);
    size_t first_group = (plan->inputs - 1) % INTAKE_ROWS + 1;
    UNROLLED
    for (size_t count = 1; count <= INTAKE_ROWS; count++)
        if (count == first_group)
            take_in_group(s, total, 0, count);
    for (size_t first = first_group; first < plan->inputs; first += INTAKE_ROWS)
        take_in_group(s, total, first, INTAKE_ROWS);
}

INLINE void run_strip(strip s, const frt_plan *plan)
{
    if (plan->count == 1) { /* Plain parity: no rotation brings the parity column into view. */
        add_rows(s, plan->steps[0], s.p - 1);
        return;
    }
    take_in(s, plan);
    for (size_t i = 1; i < plan->count; i++) {
        if (plan->steps[i].stride)
            integrate_rows(s, plan->steps[i]);
        else
            add_rows(s, plan->steps[i], s.p);
    }
}
