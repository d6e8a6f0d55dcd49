// Integer arithmetic that Cortex-M0 lacks, and the square root behind every step time.
#include "internal.h"

// 32768 / sqrt(i / 128) for i from 32 to 128, rounded up so that no beat comes early.
static const uint16_t inverse_roots[97] = {
    65535, 64536, 63580, 62665, 61788, 60948, 60140, 59364, 58618, 57898, 57205, 56536, 55890,
    55265, 54661, 54077, 53510, 52962, 52429, 51913, 51411, 50924, 50450, 49989, 49541, 49105,
    48679, 48265, 47861, 47467, 47083, 46708, 46341, 45984, 45634, 45292, 44958, 44631, 44311,
    43998, 43691, 43391, 43097, 42808, 42526, 42249, 41977, 41711, 41449, 41192, 40941, 40693,
    40450, 40212, 39977, 39747, 39520, 39298, 39079, 38863, 38652, 38443, 38238, 38036, 37838,
    37642, 37450, 37260, 37073, 36889, 36708, 36529, 36353, 36180, 36009, 35840, 35674, 35510,
    35348, 35188, 35031, 34876, 34722, 34571, 34422, 34274, 34129, 33985, 33843, 33703, 33565,
    33428, 33293, 33159, 33028, 32897, 32768,
};

uint32_t ink_divide(uint32_t dividend, uint32_t divisor) {
    uint32_t bit = 1, quotient = 0;
    while (divisor <= dividend >> 4) {
        divisor <<= 4;
        bit <<= 4;
    }
    while (divisor <= dividend >> 1) {
        divisor <<= 1;
        bit <<= 1;
    }
    for (; bit; bit >>= 1, divisor >>= 1) {
        if (dividend >= divisor) {
            dividend -= divisor;
            quotient |= bit;
        }
    }
    return quotient;
}

int64_t ink_multiply(int64_t a, int32_t b) {
    uint64_t term = b < 0 ? 0u - (uint64_t)a : (uint64_t)a;
    uint64_t product = 0;
    for (uint32_t bits = ink_abs(b); bits; bits >>= 1, term += term) {
        if (bits & 1) {
            product += term;
        }
    }
    return (int64_t)product;
}

// Multiplies a speed² by four until it is at least INK_TOP / 4, and returns how often.
static inline uint32_t normalise(uint32_t *speed) {
    uint32_t shift = 0;
    for (; *speed >> 22 == 0; *speed <<= 8) {
        shift += 4;
    }
    for (; *speed >> 28 == 0; *speed <<= 2) {
        shift += 1;
    }
    return shift;
}

// 32768 / sqrt(normal / INK_TOP), to one part in 10,000.
static inline uint32_t inverse_root(uint32_t normal) {
    const uint16_t *entry = inverse_roots + ((normal >> 23) - 32);
    uint32_t between = (normal << 9) >> 20;
    return entry[0] - (((uint32_t)(entry[0] - entry[1]) * between) >> 12);
}

// The square root of a speed² below INK_TOP.
uint32_t ink_root(uint32_t speed) {
    if (speed == 0) {
        return 0;
    }
    uint32_t shift = normalise(&speed);
    return ((speed >> 14) * inverse_root(speed)) >> (16 + shift);
}

// How long a beat takes at a speed² below INK_TOP, in 1/64 tick, rounded up.
uint32_t ink_interval(uint32_t period, uint32_t speed) {
    speed += speed == 0;
    uint32_t shift = normalise(&speed);
    uint32_t factor = inverse_root(speed);
    uint32_t time = (period >> 15) * factor + ((((period << 17) >> 17) * factor) >> 15);
    if (shift <= 6) {
        return ink_min((time >> (6 - shift)) + 1, INK_MAX_INTERVAL);
    }
    shift -= 6;
    return time < INK_MAX_INTERVAL >> shift ? (time + 1) << shift : INK_MAX_INTERVAL;
}
