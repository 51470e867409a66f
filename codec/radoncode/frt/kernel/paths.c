/* The paths that run a plan. */
#include <stdlib.h>
#include <string.h>
#include "frt.h"

static void xor_into(uint8_t *restrict to, const uint8_t *restrict from, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        to[i] ^= from[i];
}

static bool run(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    size_t p = plan->p;
    uint8_t *rows = malloc((plan->rows + 1) * p * FRT_CELL);
    if (!rows)
        return false;
    for (size_t at = 0; at < length; at += (p - 1) * FRT_CELL) {
        size_t cell = (length - at) / (p - 1) < FRT_CELL ? (length - at) / (p - 1) : FRT_CELL;
        size_t size = p * cell;
        for (size_t i = 0; i < plan->inputs; i++) {
            uint8_t *row = memcpy(rows + i * size, shards[i] + at, size - cell);
            memset(row + size - cell, 0, cell);
            for (size_t x = 0; x < p - 1; x++)
                xor_into(row + size - cell, row + x * cell, cell);
        }
        for (const frt_step *step = plan->steps; step < plan->steps + plan->count; step++) {
            uint8_t *row = memset(rows + step->target * size, 0, size);
            for (const frt_term *term = step->terms; term < step->terms + step->count; term++) {
                size_t shift = term->shift * cell;
                xor_into(row + shift, rows + term->row * size, size - shift);
                xor_into(row, rows + (term->row + 1) * size - shift, shift);
            }
            if (!step->stride)
                continue;
            memset(row, 0, cell);
            for (size_t i = 2; i < p; i += 2)
                xor_into(row, row + i * step->stride % p * cell, cell);
            for (size_t i = 1; i < p; i++)
                xor_into(row + i * step->stride % p * cell,
                         row + (i - 1) * step->stride % p * cell, cell);
        }
        for (size_t i = plan->inputs; i < plan->inputs + plan->outputs; i++)
            memcpy(shards[i] + at, rows + i * size, size - cell);
    }
    free(rows);
    return true;
}

const frt_path *frt_path_at(size_t index)
{
    static const frt_path portable = {"portable", run};
    return index ? NULL : &portable;
}
