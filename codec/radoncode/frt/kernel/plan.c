/* Parses a plan, and refuses any that could take a path outside its buffers. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "frt.h"

enum { HEADER_WORDS = 4, STEP_WORDS = 3, MAX_ROWS = 4 * FRT_MAX_PRIME };

static bool is_odd_prime(uint32_t number)
{
    for (uint32_t factor = 2; factor * factor <= number; factor++)
        if (number % factor == 0)
            return false;
    return number > 2;
}

static bool sums_the_inputs(const frt_plan *plan, const frt_step *step)
{
    for (uint32_t i = 0; i < step->count; i++)
        if (step->terms[i] != 2 * plan->p * i + plan->p)
            return false;
    return step->count == plan->inputs && step->stride == 0;
}

/* Each term's pair of words, row and shift, is replaced in place by one frt_term. */
static bool parse_steps(frt_plan *plan, uint32_t *word, const uint32_t *end)
{
    bool filled[MAX_ROWS] = {false};
    memset(filled, true, plan->inputs);
    for (frt_step *step = plan->steps; step < plan->steps + plan->count; step++) {
        if (end - word < STEP_WORDS)
            return false;
        frt_term *terms = word + STEP_WORDS;
        *step = (frt_step){.target = word[0], .stride = word[1], .count = word[2], .terms = terms};
        word += STEP_WORDS;
        if (step->target < plan->inputs || step->target >= MAX_ROWS || step->stride >= plan->p ||
            step->count < 1 || step->count > (size_t)(end - word) / 2)
            return false;
        for (uint32_t i = 0; i < step->count; i++, word += 2) {
            uint32_t row = word[0], shift = word[1];
            if (row >= MAX_ROWS || !filled[row] || row == step->target || shift >= plan->p)
                return false;
            terms[i] = 2 * plan->p * row + plan->p - shift;
        }
        filled[step->target] = true;
        if (step->target >= plan->rows)
            plan->rows = step->target + 1;
    }
    return word == end && sums_the_inputs(plan, plan->steps) &&
           !memchr(filled, false, plan->inputs + plan->outputs);
}

frt_plan *frt_parse(const void *words, size_t bytes)
{
    uint32_t header[HEADER_WORDS];
    size_t count = bytes / sizeof(uint32_t);
    errno = EINVAL;
    if (bytes < sizeof header || bytes % sizeof(uint32_t))
        return NULL;
    memcpy(header, words, sizeof header);
    uint32_t p = header[0], inputs = header[1], outputs = header[2], steps = header[3];
    if (p > FRT_MAX_PRIME || !is_odd_prime(p) || inputs < 1 || inputs > p || outputs > p ||
        steps < 1 || steps > count / STEP_WORDS)
        return NULL;

    /* The steps point into a copy of the words, which follows them in one allocation. */
    frt_plan *plan = malloc(sizeof *plan + steps * sizeof(frt_step) + bytes);
    if (!plan)
        return NULL;
    *plan = (frt_plan){p, inputs, outputs, .rows = inputs + outputs, .count = steps};
    uint32_t *copy = memcpy(plan->steps + steps, words, bytes);
    if (parse_steps(plan, copy + HEADER_WORDS, copy + count))
        return plan;
    free(plan);
    errno = EINVAL;
    return NULL;
}
