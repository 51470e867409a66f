/* The FRT kernel's interface: plans, and the paths that run them. Nothing here knows Python. */
#ifndef FRT_H
#define FRT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FRT_MAX_PRIME = 257, FRT_CELL = 256 };

/* A running plan finds cells through a table of their addresses. Each row has 2p entries there:
   its p cells, twice over. A term, which is a rotated row, is so just the index of its cell 0. */
typedef uint32_t frt_term;

/* Row `target` becomes the XOR of the terms, integrated with step `stride` unless that is 0. */
typedef struct {
    uint32_t target, stride, count;
    const frt_term *terms;
} frt_step;

/* Rows are numbered inputs first, then outputs, then spare rows. The first step is always the
   plain XOR of all inputs. */
typedef struct {
    uint32_t p, inputs, outputs, rows, count;
    frt_step steps[];
} frt_plan;

/* Returns a plan to be passed to free(), or NULL with errno set to EINVAL or ENOMEM. */
frt_plan *frt_parse(const void *words, size_t bytes);

/* `shards` lists the inputs, then the outputs, and `length` is a multiple of p - 1. Returns false,
   with nothing written, if memory ran out. */
typedef bool frt_run(const frt_plan *plan, uint8_t *const *shards, size_t length);

frt_run frt_run_avx512, frt_run_avx2, frt_run_neon, frt_run_portable;

typedef struct {
    const char *name;
    frt_run *run;
} frt_path;

/* Returns the paths that this CPU can run, fastest first, and then NULL. */
const frt_path *frt_path_at(size_t index);

#endif
