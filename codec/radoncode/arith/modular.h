/* Sums of digits times precomputed coefficients, modulo a long odd number, over bit streams.
 *
 * Both directions of the residue code are this one loop. A word modulo a prime is the sum of its
 * digits times powers of two, and a word is the sum of its residues' digits times the
 * coefficients of the Chinese remainder theorem.
 */
#ifndef RADON_MODULAR_H
#define RADON_MODULAR_H

#include <stddef.h>
#include <stdint.h>

/* Digits and limbs are so short that all their products add up in 64 bits with no carry. */
#define MODULAR_LIMB_BITS 26
#define MODULAR_MAX_DIGITS 4000

/* The same one or two digits of every field, in a big-endian stream of equal fields. */
struct modular_piece {
    const uint8_t *stream;
    size_t stream_size;
    uint64_t field_bits, offset;
    unsigned bits; /* 1 to 2 × MODULAR_LIMB_BITS */
};

struct modular_job {
    const struct modular_piece *pieces;
    size_t piece_count, digit_count;
    /* The modulus, then one coefficient per digit, each in `limbs` limbs, lowest first.
     * Coefficients are in Montgomery form: times 2^(2 × MODULAR_LIMB_BITS), and reduced. */
    const uint64_t *numbers;
    size_t limbs;
    uint64_t fields, out_bits;
    uint8_t *out; /* room for fields × out_bits bits, in whole bytes */
    size_t out_size;
};

enum modular_result { MODULAR_DONE, MODULAR_TOO_WIDE, MODULAR_NO_MEMORY };

/* `path` is the name of a path that this CPU runs. */
enum modular_result modular_run(const struct modular_job *job, const char *path);

#endif
