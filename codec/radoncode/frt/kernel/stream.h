/* Writes a shard's cells past the caches, in any order within each row. It is for x86-64.

   An ordinary store first reads its line from memory; a streaming store does not, but is slow
   unless it fills the line at once. Where a shard starts inside a line, as those from malloc do,
   each cell shares a line with the next. Such a seam waits here until its row is complete. */
#include <immintrin.h>

#include "pair.h"

enum { PIECE = sizeof(__m128i), LINE_PIECES = CACHE_LINE / PIECE, CELL_PIECES = FRT_CELL / PIECE };

typedef struct {
    uint8_t *shard;
    size_t skew;                   /* How many pieces of its first line lie before the shard. */
    __m128i seams[P][LINE_PIECES]; /* The line in which each cell, and the next row, starts. */
} stream;

INLINE bool can_stream(const uint8_t *shard)
{
    return (uintptr_t)shard % PIECE == 0;
}

INLINE void open_stream(stream *out, uint8_t *shard)
{
    *out = (stream){.shard = shard, .skew = (uintptr_t)shard % CACHE_LINE / PIECE};
}

INLINE void stream_skewed(stream *out, size_t skew, size_t at, size_t x, const vector *value)
{
    __m128i *to = (__m128i *)(out->shard + at + x * FRT_CELL);
    UNROLLED
    for (size_t i = 0; i < CELL_PIECES; i++) {
        __m256i both = (__m256i)value[i / 2];
        __m128i piece = i % 2 ? _mm256_extracti128_si256(both, 1) : _mm256_castsi256_si128(both);
        if (skew && skew + i < LINE_PIECES)
            out->seams[x][skew + i] = piece;
        else if (skew + i >= CELL_PIECES)
            out->seams[x + 1][skew + i - CELL_PIECES] = piece;
        else
            _mm_stream_si128(to + i, piece);
    }
}

/* Writes cell x of the row that starts at byte `at`. */
INLINE void stream_cell(stream *out, size_t at, size_t x, const vector *value)
{
    UNROLLED
    for (size_t skew = 0; skew < LINE_PIECES; skew++)
        if (skew == out->skew)
            stream_skewed(out, skew, at, x, value);
}

/* Rows must end in order, from byte 0. */
INLINE void end_row(stream *out, size_t at)
{
    size_t before = out->skew * PIECE;
    if (!before)
        return;
    if (!at)
        memcpy(out->shard, out->seams[0] + out->skew, CACHE_LINE - before);
    for (size_t x = !at; x < P - 1; x++) {
        __m128i *line = (__m128i *)(out->shard + (at + x * FRT_CELL - before));
        UNROLLED
        for (size_t i = 0; i < LINE_PIECES; i++)
            _mm_stream_si128(line + i, out->seams[x][i]);
    }
    memcpy(out->seams[0], out->seams[P - 1], CACHE_LINE);
}

/* Takes the end of the last row. Without the fence, another thread could see older bytes. */
INLINE void close_stream(stream *out, size_t end)
{
    memcpy(out->shard + end - out->skew * PIECE, out->seams[0], out->skew * PIECE);
    _mm_sfence();
}
