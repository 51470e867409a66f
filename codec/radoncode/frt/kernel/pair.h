/* Recognises the plans for p = 17 and two lost rows, which is what a pool with two parities runs.
   pair_held.h and pair_walked.h are shortcuts for them. */
#include "rows.h"

enum { P = USUAL_PRIME, ROW_BYTES = (P - 1) * FRT_CELL };

typedef struct {
    const uint8_t *by_shift[P]; /* The input that the slanted ghost rotates so far, or NULL. */
    uint8_t *first, *second;    /* The lost rows; the first is NULL if it is not wanted. */
    size_t stride;
} pair;

INLINE frt_term unrotated(size_t row)
{
    return 2 * P * row + P;
}

INLINE bool adds(const frt_step *step, const frt_step *left, const frt_step *right)
{
    return step->count == 2 && step->terms[0] == unrotated(left->target) &&
           step->terms[1] == unrotated(right->target);
}

/* Fills `found` if the plan is: the plain ghost, the slanted ghost, the second row as the integral
   of their sum, and perhaps the first row as the plain ghost less the second. */
static TARGET bool find_pair(const frt_plan *plan, uint8_t *const *shards, pair *found)
{
    if (plan->p != P || plan->outputs < 1 || plan->outputs > 2 || plan->count != 2 + plan->outputs)
        return false;
    const frt_step *plain = plan->steps, *slanted = plain + 1, *second = plain + 2;
    if (slanted->stride || slanted->count != plan->inputs || !second->stride ||
        !adds(second, slanted, plain) || second->target != plan->inputs + plan->outputs - 1)
        return false;
    *found = (pair){.second = shards[second->target], .stride = second->stride};
    if (plan->outputs == 2) {
        const frt_step *first = second + 1;
        if (first->stride || !adds(first, plain, second) || first->target != plan->inputs)
            return false;
        found->first = shards[first->target];
    }
    for (size_t y = 0; y < plan->inputs; y++) {
        frt_term shift = unrotated(y) - slanted->terms[y];
        if (shift == 0 || shift >= P || found->by_shift[shift])
            return false;
        found->by_shift[shift] = shards[y];
    }
    return true;
}
