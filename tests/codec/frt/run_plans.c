/* Runs plans on the path that its argument names, for a CPU that has no Python here.

   Standard input holds, for each case: the plan's size and the shards' length as two 32-bit
   words, the plan, and the inputs. The outputs go to standard output. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frt.h"

static void *allocate(size_t bytes, bool is_input)
{
    void *memory = malloc(bytes);
    if (!memory || (is_input && fread(memory, 1, bytes, stdin) != bytes))
        errx(1, "cannot get %zu bytes", bytes);
    return memory;
}

int main(int argc, char **argv)
{
    const frt_path *path = argc == 2 ? frt_path_at(0) : NULL;
    for (size_t next = 1; path && strcmp(path->name, argv[1]) != 0; next++)
        path = frt_path_at(next);
    if (!path)
        errx(1, "name a path that this CPU can run");

    for (uint32_t sizes[2]; fread(sizes, sizeof sizes, 1, stdin) == 1;) {
        void *words = allocate(sizes[0], true);
        frt_plan *plan = frt_parse(words, sizes[0]);
        if (!plan)
            err(1, "cannot parse a plan");
        uint8_t *shards[2 * FRT_MAX_PRIME];
        size_t count = plan->inputs + plan->outputs;
        for (size_t y = 0; y < count; y++)
            shards[y] = allocate(sizes[1], y < plan->inputs);
        if (!path->run(plan, shards, sizes[1]))
            err(1, "cannot run a plan");
        for (size_t y = 0; y < count; y++) {
            if (y >= plan->inputs)
                fwrite(shards[y], 1, sizes[1], stdout);
            free(shards[y]);
        }
        free(plan);
        free(words);
    }
    return 0;
}
