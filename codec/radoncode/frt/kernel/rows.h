/* Cuts shards into rows, and runs a plan on each. Every path compiles this, having defined:

   TARGET           the attribute that lets a function use its instructions
   vector           the type of one register
   VECTOR_REGISTER  optionally, the asm constraint for such a register
   STRIP            how many vectors of a cell a step works on at once
   INTAKE_STRIP     the same for the first step; it divides STRIP
   INTAKE_ROWS      how many inputs the first step reads side by side */
#include <stdlib.h>

#include "intake.h"

/* Inlined into one function, the steps would crowd each other's pointers out of the registers. */
#define APART static TARGET __attribute__((noinline))

enum {
    WIDE = STRIP * sizeof(vector),
    USUAL_PRIME = 17, /* That of every pool. As a constant, it spares the first step some work. */
};

/* Points a row's entries in the table, but for its parity cell, at cells that lie end to end. */
INLINE void aim(uint8_t **cells, size_t p, size_t row, uint8_t *start, size_t cell_bytes)
{
    uint8_t **entries = cells + 2 * p * row;
    for (size_t x = 0; x < p - 1; x++, start += cell_bytes)
        entries[x] = entries[x + p] = start;
}

APART void take_in_whole(const frt_plan *plan, uint8_t *const *cells, size_t next_row)
{
    if (plan->p == USUAL_PRIME)
        take_in((strip){cells, USUAL_PRIME, 0, CELL_VECTORS, true}, plan, next_row);
    else
        take_in((strip){cells, plan->p, 0, CELL_VECTORS, true}, plan, next_row);
}

APART void run_whole_step(const frt_step *step, uint8_t *const *cells, size_t p)
{
    for (size_t offset = 0; offset < FRT_CELL; offset += WIDE)
        run_step((strip){cells, p, offset, STRIP, true}, *step);
}

INLINE void run_strip(strip s, const frt_plan *plan)
{
    if (plan->count == 1) { /* Plain parity: no rotation brings the parity column into view. */
        add_rows(s, plan->steps[0], s.p - 1);
        return;
    }
    take_in(s, plan, 0);
    for (size_t i = 1; i < plan->count; i++)
        run_step(s, plan->steps[i]);
}

/* Needs cells of a vector or more. The last strip may repeat bytes of the one before it, which
   is harmless because no input changes. */
static TARGET void run_row(const frt_plan *plan, uint8_t *const *cells, size_t cell_bytes,
                           size_t next_row)
{
    if (cell_bytes == FRT_CELL && plan->count > 1) {
        take_in_whole(plan, cells, next_row);
        for (size_t i = 1; i < plan->count; i++)
            run_whole_step(plan->steps + i, cells, plan->p);
        return;
    }
    strip s = {.cells = cells, .p = plan->p, .width = STRIP};
    /* The second bound shows the compiler when the offset is always 0, which frees registers. */
    for (; s.offset + WIDE <= cell_bytes && s.offset < FRT_CELL; s.offset += WIDE)
        run_strip(s, plan);
    for (s.width = 1; s.offset < cell_bytes; s.offset += sizeof(vector)) {
        if (s.offset + sizeof(vector) > cell_bytes)
            s.offset = cell_bytes - sizeof(vector);
        run_strip(s, plan);
    }
}

/* Cells of less than a vector go through `padded`, where each has a whole one. */
static TARGET void run_narrow_row(const frt_plan *plan, uint8_t **cells, uint8_t *padded,
                                  uint8_t *const *shards, size_t at, size_t cell_bytes)
{
    size_t p = plan->p, shard_count = plan->inputs + plan->outputs;
    memset(padded, 0, plan->inputs * p * sizeof(vector));
    for (size_t y = 0; y < shard_count; y++)
        aim(cells, p, y, padded + y * p * sizeof(vector), sizeof(vector));
    for (size_t y = 0; y < plan->inputs; y++)
        for (size_t x = 0; x < p - 1; x++)
            memcpy(cells[2 * p * y + x], shards[y] + at + x * cell_bytes, cell_bytes);
    run_row(plan, cells, sizeof(vector), 0);
    for (size_t y = plan->inputs; y < shard_count; y++)
        for (size_t x = 0; x < p - 1; x++)
            memcpy(shards[y] + at + x * cell_bytes, cells[2 * p * y + x], cell_bytes);
}

/* An frt_run that leaves out the rows before byte `at`. */
static TARGET bool run_rows(const frt_plan *plan, uint8_t *const *shards, size_t at, size_t length)
{
    size_t p = plan->p, shard_count = plan->inputs + plan->outputs;
    size_t row_bytes = (p - 1) * FRT_CELL;
    size_t table_bytes = plan->rows * 2 * p * sizeof(uint8_t *);
    size_t spare_bytes = (plan->rows - shard_count) * row_bytes + plan->rows * FRT_CELL;
    size_t padded_bytes = shard_count * p * sizeof(vector);
    uint8_t **cells = malloc(table_bytes + CACHE_LINE + spare_bytes + padded_bytes);
    if (!cells)
        return false;

    /* Spare rows live here, and so do the parity cells of all rows. */
    uint8_t *spare = (uint8_t *)cells + table_bytes;
    spare += -(uintptr_t)spare % CACHE_LINE;
    for (size_t y = 0; y < plan->rows; y++, spare += FRT_CELL) {
        if (y >= shard_count) {
            aim(cells, p, y, spare, FRT_CELL);
            spare += row_bytes;
        }
        cells[2 * p * y + p - 1] = cells[2 * p * y + 2 * p - 1] = spare;
    }

    for (; at < length; at += row_bytes) {
        size_t cell_bytes = length - at < row_bytes ? (length - at) / (p - 1) : FRT_CELL;
        if (cell_bytes < sizeof(vector)) {
            run_narrow_row(plan, cells, spare, shards, at, cell_bytes);
            break;
        }
        for (size_t y = 0; y < shard_count; y++)
            aim(cells, p, y, shards[y] + at, cell_bytes);
        run_row(plan, cells, cell_bytes, length - at < 2 * row_bytes ? 0 : row_bytes);
    }
    free(cells);
    return true;
}
