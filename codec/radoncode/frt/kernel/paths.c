/* Lists the paths that this CPU, and its operating system, can run. */
#include "frt.h"

const frt_path *frt_path_at(size_t index)
{
#if defined(__x86_64__)
    static const frt_path avx512 = {"avx512", frt_run_avx512}, avx2 = {"avx2", frt_run_avx2};
    if (__builtin_cpu_supports("avx512f") && index-- == 0)
        return &avx512;
    if (__builtin_cpu_supports("avx2") && index-- == 0)
        return &avx2;
#elif defined(__aarch64__)
    static const frt_path neon = {"neon", frt_run_neon};
    if (index-- == 0)
        return &neon;
#endif
    static const frt_path portable = {"portable", frt_run_portable};
    return index == 0 ? &portable : NULL;
}
