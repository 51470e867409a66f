/* The arithmetic on one batch of fields, which lie side by side in the lanes of vectors.
 *
 * Included once for each path, with these defined: BATCH_FUNCTION, its name and attributes; LANE,
 * a vector of uint64_t; MULTIPLY(a, b), the products of lanes that hold less than 2^32.
 */

/* From `digits`, leaves the result's limbs in sums[2..limbs + 2). */
static BATCH_FUNCTION(const struct modular_job *job, uint64_t inverse, row *digits, row *sums)
{
    enum { VECTORS = BATCH * sizeof(uint64_t) / sizeof(LANE) };
    typedef LANE lanes[VECTORS];
    const lanes *in = (const lanes *)digits;
    lanes *sum = (lanes *)sums;
    const uint64_t *modulus = job->numbers;
    const size_t limbs = job->limbs, count = job->digit_count;
    const LANE zero = {0};
#define EACH_VECTOR _Pragma("GCC unroll 4") for (size_t v = 0; v < VECTORS; v++)

    for (size_t i = 0; i < limbs; i++) {
        lanes total = {0};
        for (size_t d = 0; d < count; d++) {
            LANE coefficient = zero + job->numbers[(d + 1) * limbs + i];
            EACH_VECTOR total[v] += MULTIPLY(in[d][v], coefficient);
        }
        EACH_VECTOR sum[i][v] = total[v];
    }
    memset(sum + limbs, 0, 2 * sizeof *sum);

    /* Two steps of Montgomery reduction. What they leave is below twice the modulus. */
    for (size_t step = 0; step < 2; step++) {
        lanes multiple;
        EACH_VECTOR multiple[v] = MULTIPLY(sum[step][v] & MASK, zero + inverse) & MASK;
        for (size_t i = 0; i < limbs; i++) {
            LANE limb = zero + modulus[i];
            EACH_VECTOR sum[step + i][v] += MULTIPLY(multiple[v], limb);
        }
        EACH_VECTOR sum[step + 1][v] += sum[step][v] >> BITS;
    }
    sum += 2;

    /* Carry, and find the lanes that reach the modulus; then subtract it from those. */
    lanes carry = {0}, borrow = {0}, reaches;
    for (size_t i = 0; i < limbs; i++) {
        LANE limb = zero + modulus[i];
        EACH_VECTOR {
            carry[v] += sum[i][v];
            sum[i][v] = carry[v] & MASK;
            borrow[v] = ((carry[v] & MASK) - limb - borrow[v]) >> 63;
            carry[v] >>= BITS;
        }
    }
    EACH_VECTOR reaches[v] = ((carry[v] - borrow[v]) >> 63) - 1, borrow[v] = zero;
    for (size_t i = 0; i < limbs; i++) {
        LANE limb = zero + modulus[i];
        EACH_VECTOR {
            LANE difference = sum[i][v] - (limb & reaches[v]) - borrow[v];
            sum[i][v] = difference & MASK;
            borrow[v] = difference >> 63;
        }
    }
}

#undef EACH_VECTOR
#undef BATCH_FUNCTION
#undef LANE
#undef MULTIPLY
