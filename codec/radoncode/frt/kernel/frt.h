/* The FRT kernel's interface: plans, and the paths that run them. Nothing here knows Python. */
#ifndef FRT_H
#define FRT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FRT_MAX_PRIME = 257, FRT_CELL = 256 };

/* A row, rotated right by `shift` cells. */
typedef struct {
    uint32_t row, shift;
} frt_term;

/* Row `target` becomes the XOR of the terms, integrated with step `stride` unless that is 0. */
typedef struct {
    uint32_t target, stride, count;
    const frt_term *terms;
} frt_step;

/* Rows are numbered inputs first, then outputs, then spare rows. */
typedef struct {
    uint32_t p, inputs, outputs, rows, count;
    frt_step steps[];
} frt_plan;

/* Returns a plan to be passed to free(), or NULL with errno set to EINVAL or ENOMEM. */
frt_plan *frt_parse(const void *words, size_t bytes);

typedef struct {
    const char *name;
    /* `shards` lists the inputs, then the outputs, and `length` is a multiple of p - 1.
       Returns false, with nothing written, if memory ran out. */
    bool (*run)(const frt_plan *plan, uint8_t *const *shards, size_t length);
} frt_path;

/* Returns the paths that this CPU can run, fastest first, and then NULL. */
const frt_path *frt_path_at(size_t index);

#endif
