/* The portable path: plain 64-bit words, for any CPU. */
#include "frt.h"

#define TARGET
typedef uint64_t vector;
enum { STRIP = 8, INTAKE_STRIP = 4, INTAKE_ROWS = 2 };

#include "rows.h"

bool frt_run_portable(const frt_plan *plan, uint8_t *const *shards, size_t length)
{
    return run_rows(plan, shards, 0, length);
}
