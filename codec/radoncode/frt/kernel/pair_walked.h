/* Solves for two lost rows straight from the inputs, where 16 registers cannot hold the ghosts.

   One pass over the inputs finds their parity cells, and the cell that the integration starts
   from. A second walks the row as integrate_rows does, adding up each ghost's cell as it comes to
   it. So no ghost is ever stored, and each output is stored once.

   A call that outgrows the caches is bound by memory. It then streams its outputs, and fetches the
   next row of all inputs at a steady pace through both passes. */
#include "stream.h"

/* More rows than this do not stay in the nearest cache between the passes. */
enum { MOST_INPUTS = 7 };

/* Bytes in a call's shards. With fewer, the outputs may still be in a cache when they are read. */
enum { STREAM_ABOVE = 16 << 20 };

/* How much of each input's next row the first pass fetches, when streaming: a line for each cell. */
enum { FETCHED_EARLY = (P - 1) * CACHE_LINE };

typedef vector cell[CELL_VECTORS];

typedef struct {
    const uint8_t *shard;
    size_t shift;
    /* Where a row's cells are. The first `leading` add up to its part of the starting cell. */
    uint16_t order[P - 1];
    size_t leading;
} source;

typedef struct {
    source inputs[MOST_INPUTS];
    size_t count;
    size_t at, next; /* Where in the shards this row is, and the one to prefetch. */
    cell start, parity[MOST_INPUTS];
    stream first, second;
} walk;

INLINE void add_cell(cell sum, const void *from)
{
    UNROLLED
    for (size_t v = 0; v < CELL_VECTORS; v++) {
        sum[v] ^= load((const uint8_t *)from + v * sizeof(vector));
        PIN(sum[v]);
    }
}

INLINE void put_cell(void *to, const cell value)
{
    store_cell((strip){.width = CELL_VECTORS}, to, value);
}

/* Both passes hop through a row, which the CPU's prefetcher follows badly. */
INLINE void prefetch(const uint8_t *at, size_t bytes)
{
    UNROLLED
    for (size_t line = 0; line < bytes; line += CACHE_LINE)
        __builtin_prefetch(at + line);
}

/* The start is the sum of both ghosts at every second stop, so a cell of an input counts if just
   one ghost puts it at such a stop. Counting the parity cell is the same as counting all others. */
static TARGET source order_cells(const uint8_t *shard, size_t shift, size_t stride)
{
    uint64_t stops = 0;
    for (size_t stop = 2; stop < P; stop += 2)
        stops |= 1u << (P - 1 + stop * stride) % P;
    uint64_t counted = stops ^ (stops | stops << P) >> shift;
    if (counted >> (P - 1) & 1)
        counted = ~counted;
    source input = {.shard = shard, .shift = shift};
    for (size_t x = 0, trailing = P - 1; x < P - 1; x++)
        input.order[counted >> x & 1 ? input.leading++ : --trailing] = x * FRT_CELL;
    return input;
}

INLINE void survey_inputs(walk *w, bool streams)
{
    size_t turn = 0, line = w->next;
    memset(w->start, 0, sizeof w->start);
    for (size_t y = 0; y < w->count; y++) {
        const source *input = w->inputs + y;
        const uint8_t *row = input->shard + w->at;
        bool is_last = y + 1 == w->count;
        const uint8_t *ahead = is_last ? w->inputs->shard + w->next : input[1].shard + w->at;
        cell sum = {0};
        UNROLLED
        for (size_t i = 0; i < P - 1; i++) {
            add_cell(sum, row + input->order[i]);
            if (streams) {
                prefetch(w->inputs[turn].shard + line, CACHE_LINE);
                if (++turn == w->count)
                    turn = 0, line += CACHE_LINE;
            } else
                prefetch(ahead + i * FRT_CELL, FRT_CELL);
            if (i + 1 == input->leading) {
                UNROLLED
                for (size_t v = 0; v < CELL_VECTORS; v++)
                    w->start[v] ^= sum[v];
            }
        }
        put_cell(w->parity[y], sum);
    }
}

/* The second row's cell is the one before plus both ghosts. The first row's is that less the plain
   ghost, so it is there on the way. */
INLINE void walk_row(walk *w, size_t count, const pair *rows, bool streams)
{
    uint8_t *first = rows->first, *second = rows->second;
    size_t stride = rows->stride, at = w->at, ahead = w->next + (streams ? FETCHED_EARLY : 0);
    size_t pace = streams ? FRT_CELL - CACHE_LINE : FRT_CELL;
    cell sum = {0};
    add_cell(sum, w->start);
    for (size_t x = stride - 1; x != P - 1; x = wrap(x + stride, P), ahead += pace) {
        size_t here = at + x * FRT_CELL;
        UNROLLED
        for (size_t y = 0; y < count; y++) {
            size_t from = wrap(x + P - w->inputs[y].shift, P);
            const void *parity = w->parity[y];
            add_cell(sum, from == P - 1 ? parity : w->inputs[y].shard + at + from * FRT_CELL);
        }
        if (first && streams)
            stream_cell(&w->first, at, x, sum);
        else if (first) {
            put_cell(first + here, sum);
            prefetch(first + ahead, pace);
        }
        UNROLLED
        for (size_t y = 0; y < count; y++) {
            add_cell(sum, w->inputs[y].shard + here);
            if (streams)
                prefetch(w->inputs[y].shard + ahead, pace);
        }
        if (streams)
            stream_cell(&w->second, at, x, sum);
        else {
            put_cell(second + here, sum);
            prefetch(second + ahead, pace);
        }
    }
}

INLINE void solve_row(walk *w, const pair *rows, bool streams)
{
    survey_inputs(w, streams);
    UNROLLED
    for (size_t count = 1; count <= MOST_INPUTS; count++)
        if (count == w->count)
            walk_row(w, count, rows, streams);
}

APART void store_row(walk *restrict w, const pair *rows)
{
    solve_row(w, rows, false);
}

APART void stream_row(walk *restrict w, const pair *rows)
{
    solve_row(w, rows, true);
    end_row(&w->first, w->at);
    end_row(&w->second, w->at);
}

/* An frt_run that takes the shortcut for the whole rows of a plan that allows it. */
static TARGET bool run_pair_or_rows(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    pair rows;
    size_t whole = length - length % ROW_BYTES;
    if (!whole || plan->inputs > MOST_INPUTS || !find_pair(plan, shards, &rows))
        return run_rows(plan, shards, 0, length);
    if (whole < length && !run_rows(plan, shards, whole, length))
        return false;
    walk w;
    w.count = 0;
    for (size_t shift = 1; shift < P; shift++)
        if (rows.by_shift[shift])
            w.inputs[w.count++] = order_cells(rows.by_shift[shift], shift, rows.stride);
    bool streams = length > STREAM_ABOVE / (plan->inputs + plan->outputs) &&
                   can_stream(rows.first) && can_stream(rows.second);
    if (streams) {
        open_stream(&w.first, rows.first);
        open_stream(&w.second, rows.second);
    }
    for (w.at = 0; w.at < whole; w.at += ROW_BYTES) {
        w.next = w.at + ROW_BYTES < whole ? w.at + ROW_BYTES : w.at;
        (streams ? stream_row : store_row)(&w, &rows);
    }
    if (streams && rows.first)
        close_stream(&w.first, whole);
    if (streams)
        close_stream(&w.second, whole);
    return true;
}
