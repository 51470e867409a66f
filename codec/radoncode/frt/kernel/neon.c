/* The NEON path: 32 registers of 16 bytes, which every 64-bit ARM has. */
#include "frt.h"

#ifdef __aarch64__
#define TARGET
#define VECTOR_REGISTER "w"
typedef uint64_t vector __attribute__((vector_size(16)));
enum { STRIP = 8, INTAKE_STRIP = 4, INTAKE_ROWS = 4 };

#include "rows.h"

bool frt_run_neon(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    return run_rows(plan, shards, 0, length);
}
#endif
