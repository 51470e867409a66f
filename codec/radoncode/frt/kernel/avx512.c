/* The AVX-512 path: 32 registers of 64 bytes. The compiler fuses XORs into ternary logic. */
#include "frt.h"

#ifdef __x86_64__
#define TARGET __attribute__((target("avx512f")))
#define VECTOR_REGISTER "v"
typedef uint64_t vector __attribute__((vector_size(64)));
enum { STRIP = 4, INTAKE_STRIP = 4, INTAKE_ROWS = 4 };

#include "pair_held.h"

bool frt_run_avx512(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    return run_pair_or_rows(plan, shards, length);
}
#endif
