/* Prints a hash of what each path computes, so that two architectures can be compared. */
#include <stdio.h>

#include "linear.h"

enum { SOURCES = 5, ROWS = 60, SIZE = 8192 + 333 };

int main(void)
{
    static uint8_t input[SOURCES * SIZE], matrix[ROWS * SOURCES], out[ROWS * SIZE];
    const uint8_t *sources[SOURCES];
    for (size_t i = 0; i < sizeof input; i++)
        input[i] = (uint8_t)(i * i % 257);
    for (size_t i = 0; i < sizeof matrix; i++)
        matrix[i] = i < 256 ? (uint8_t)i : i % 3 > 0;
    for (size_t i = 0; i < SOURCES; i++)
        sources[i] = input + i * SIZE;
    for (const struct linear_path *const *path = linear_start(); *path; path++) {
        linear_combine(*path, out, sizeof out, matrix, sources, SOURCES, SIZE);
        linear_accumulate(*path, out, matrix, ROWS, input, SIZE);
        uint32_t hash = 0;
        for (size_t i = 0; i < sizeof out; i++)
            hash = hash * 16777619 + out[i];
        printf("%s %u\n", (*path)->name, hash);
    }
    return 0;
}
