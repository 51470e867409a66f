/* Solves for two lost rows in registers.

   With 32 of them, both ghosts of a strip one vector wide almost fit. Each input is then loaded
   once and each output stored once. Registers cannot be indexed at run time, so there is one copy
   of the code for each rotation and for each stride. */
#include "pair.h"

enum {
    /* Cells of the plain ghost that stay in memory, to leave registers for loading. */
    PARKED = 4,
    /* Strips hop through a row, which the CPU's prefetcher follows badly. That costs more than
       prefetching does only if a call's bytes cannot all be in a near cache. */
    PREFETCH_ABOVE = 1 << 20,
};

/* Neither ghost's parity cell is kept: the integration starts there, and never reads it. */
INLINE void add_input(vector *plain, volatile vector *parked, vector *slanted, const uint8_t *input,
                      size_t shift)
{
    vector parity = {0};
    UNROLLED
    for (size_t x = 0; x < P - 1; x++) {
        vector cell = load(input + x * FRT_CELL);
        PIN(cell);
        parity ^= cell;
        if (x % 2)
            PIN(parity);
        if (x < PARKED)
            parked[x] ^= cell;
        else {
            plain[x] ^= cell;
            PIN(plain[x]);
        }
        if (x + shift != P - 1) {
            slanted[(x + shift) % P] ^= cell;
            PIN(slanted[(x + shift) % P]);
        }
    }
    slanted[shift - 1] ^= parity;
}

/* The walk of integrate_rows, in place and starting from the parity cell. */
INLINE void integrate(vector *row, size_t stride)
{
    vector sum = {0};
    UNROLLED
    for (size_t stop = 2; stop < P; stop += 2)
        sum ^= row[(P - 1 + stop * stride) % P];
    UNROLLED
    for (size_t stop = 1; stop < P; stop++)
        sum = row[(P - 1 + stop * stride) % P] ^= sum;
}

/* Each strip of a row fetches its share of the next row. */
INLINE void prefetch(const uint8_t *shard, size_t at)
{
    size_t share = at - at % FRT_CELL + ROW_BYTES + at % FRT_CELL * (P - 1);
    UNROLLED
    for (size_t line = 0; line < (P - 1) * sizeof(vector); line += CACHE_LINE)
        __builtin_prefetch(shard + share + line, 0, 2);
}

APART void solve_strip(const pair *rows, size_t at, bool ahead)
{
    vector plain[P - 1] = {0}, slanted[P - 1] = {0};
    volatile vector parked[PARKED];
    UNROLLED
    for (size_t x = 0; x < PARKED; x++)
        parked[x] = (vector){0};
    UNROLLED
    for (size_t shift = P - 1; shift > 0; shift--) {
        if (!rows->by_shift[shift])
            continue;
        add_input(plain, parked, slanted, rows->by_shift[shift] + at, shift);
        if (ahead)
            prefetch(rows->by_shift[shift], at);
    }
    UNROLLED
    for (size_t x = 0; x < P - 1; x++)
        slanted[x] ^= x < PARKED ? parked[x] : plain[x];
    UNROLLED
    for (size_t stride = 1; stride < P; stride++)
        if (stride == rows->stride)
            integrate(slanted, stride);
    uint8_t *first = rows->first, *second = rows->second;
    UNROLLED
    for (size_t x = 0; x < P - 1; x++)
        store(second + at + x * FRT_CELL, slanted[x]);
    if (!first)
        return;
    UNROLLED
    for (size_t x = 0; x < P - 1; x++)
        store(first + at + x * FRT_CELL, slanted[x] ^ (x < PARKED ? parked[x] : plain[x]));
}

/* An frt_run that takes the shortcut for the whole rows of a plan that allows it. */
static TARGET bool run_pair_or_rows(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    pair rows;
    size_t whole = find_pair(plan, shards, &rows) ? length - length % ROW_BYTES : 0;
    if (whole < length && !run_rows(plan, shards, whole, length))
        return false;
    bool is_far = length > PREFETCH_ABOVE / (plan->inputs + plan->outputs);
    for (size_t row = 0; row < whole; row += ROW_BYTES)
        for (size_t at = row; at < row + FRT_CELL; at += sizeof(vector))
            solve_strip(&rows, at, is_far && row + ROW_BYTES < whole);
    return true;
}
