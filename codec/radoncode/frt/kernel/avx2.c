/* The AVX2 path: 16 registers of 32 bytes. */
#include "frt.h"

#ifdef __x86_64__
#define TARGET __attribute__((target("avx2")))
#define VECTOR_REGISTER "x"
typedef uint64_t vector __attribute__((vector_size(32)));
enum { STRIP = 8, INTAKE_STRIP = 4, INTAKE_ROWS = 2 };

#include "pair_walked.h"

bool frt_run_avx2(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    return run_pair_or_rows(plan, shards, length);
}
#endif
