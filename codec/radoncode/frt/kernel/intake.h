/* A plan's first step, which meets the inputs while they may still be far from the CPU.

   It adds them up, and works out their parity cells from the same loads. It reads them in groups
   of as many as have room for their parity in registers. */
#include "steps.h"

typedef struct {
    size_t first, count;
    bool is_first;                     /* Whether the total has yet to be started. */
    const uint8_t *ahead[INTAKE_ROWS]; /* In a whole row, the rows that will be read next. */
} group;

/* Stepping from cell to cell by addition is quicker than looking each one up. */
INLINE size_t spacing(strip s, uint8_t *const *row)
{
    return s.is_whole ? FRT_CELL : (size_t)(row[1] - row[0]);
}

/* Strips hop through a row, which the CPU's prefetcher follows badly. So for each piece that it
   reads, a strip asks for as many bytes of the rows ahead, in the order of their addresses. */
INLINE void fetch_ahead(strip s, const group *g, size_t x)
{
    size_t bytes = s.width * sizeof(vector), share = s.offset * (s.p - 1) + x * bytes;
    UNROLLED
    for (size_t y = 0; y < INTAKE_ROWS; y++) {
        UNROLLED
        for (size_t at = 0; at < bytes; at += CACHE_LINE)
            __builtin_prefetch(g->ahead[y] + share + at);
    }
}

INLINE void take_in_strip(strip s, uint8_t *const *total, const group *g)
{
    vector parity[INTAKE_ROWS][INTAKE_STRIP] = {0};
    uint8_t *from[INTAKE_ROWS], *to = total[0];
    size_t from_spacing = spacing(s, row_of(s, g->first)), to_spacing = spacing(s, total);
    size_t last = s.p - 1;
    UNROLLED
    for (size_t y = 0; y < g->count; y++)
        from[y] = row_of(s, g->first + y)[0];
    for (size_t x = 0; x < last; x++) {
        UNROLLED
        for (size_t v = 0; v < s.width; v++) {
            uint8_t *part = part_of(s, to + x * to_spacing, v);
            vector sum = g->is_first ? (vector){0} : load(part);
            UNROLLED
            for (size_t y = 0; y < g->count; y++) {
                vector value = load(part_of(s, from[y] + x * from_spacing, v));
                PIN(value);
                parity[y][v] ^= value;
                sum ^= value;
            }
            store(part, sum);
        }
        if (s.is_whole)
            fetch_ahead(s, g, x);
    }
    UNROLLED
    for (size_t v = 0; v < s.width; v++) {
        vector sum = g->is_first ? (vector){0} : load(part_of(s, total[last], v));
        UNROLLED
        for (size_t y = 0; y < g->count; y++) {
            store(part_of(s, row_of(s, g->first + y)[last], v), parity[y][v]);
            sum ^= parity[y][v];
        }
        store(part_of(s, total[last], v), sum);
    }
}

INLINE void take_in_group(strip s, const frt_plan *plan, group g, size_t next_row)
{
    for (size_t y = 0, input = g.first + g.count, at = 0; y < INTAKE_ROWS; y++, input++) {
        if (input == plan->inputs)
            input = 0, at = next_row;
        g.ahead[y] = row_of(s, input)[0] + at;
    }
    strip part = s;
    part.width = s.width < INTAKE_STRIP ? s.width : INTAKE_STRIP;
    for (size_t v = 0; v < s.width; v += part.width, part.offset += part.width * sizeof(vector))
        take_in_strip(part, row_of(s, plan->steps[0].target), &g);
}

/* `next_row` is how many bytes further on the inputs have another whole row, or else 0. */
INLINE void take_in(strip s, const frt_plan *plan, size_t next_row)
{
    size_t odd = (plan->inputs - 1) % INTAKE_ROWS + 1;
    UNROLLED
    for (size_t count = 1; count <= INTAKE_ROWS; count++)
        if (count == odd)
            take_in_group(s, plan, (group){.count = count, .is_first = true}, next_row);
    for (size_t first = odd; first < plan->inputs; first += INTAKE_ROWS)
        take_in_group(s, plan, (group){.first = first, .count = INTAKE_ROWS}, next_row);
}
