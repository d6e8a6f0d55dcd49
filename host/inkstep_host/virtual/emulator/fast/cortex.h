/* A Cortex-M0+ that runs the ordinary instructions of an rp2040py chip, many at a time.
 *
 * It works in place on rp2040py's registers and memories, and counts cycles as rp2040py does. It
 * stops in front of anything that needs the rest of the chip: a peripheral, an exception's return,
 * sleep, or a rare instruction. The caller has rp2040py run that one instruction, and calls again.
 */
#ifndef CORTEX_H
#define CORTEX_H

#include <stdbool.h>
#include <stdint.h>

enum {
    ROM_SIZE = 16 * 1024,
    FLASH_START = 0x10000000,
    FLASH_SIZE = 2 * 1024 * 1024,
    RAM_START = 0x20000000,
    RAM_SIZE = 264 * 1024,

    /* The profile has an entry for each halfword of the ROM, then the flash, then the RAM. */
    PROFILE_SIZE = (ROM_SIZE + FLASH_SIZE + RAM_SIZE) / 2,

    CACHE_LINE_SIZE = 8,
    CACHE_SETS = 1024, /* of two lines each, which makes 16 KB */
};

typedef struct {
    uint64_t cycles; /* without the wait for misses */
    uint64_t misses;
} Cost;

typedef struct {
    uint64_t instructions, cycles, accesses, misses;
} Totals;

/* Lines are named by address / CACHE_LINE_SIZE, so 0 is none. */
typedef struct {
    uint32_t newer, older;
} CacheSet;

typedef struct {
    uint32_t dividend, divisor, quotient, remainder, status;
} Divider;

typedef struct {
    /* rp2040py's own */
    uint32_t *r;
    uint8_t *rom, *flash, *ram;

    /* Copied from rp2040py before a run, and back after it */
    bool n, z, c, v, primask, event;

    /* Only copied from it */
    bool interrupt_pending;
    uint32_t ipsr;
    uint64_t timer_ns;

    /* The parts of SIO that MicroPython uses too often to leave them to rp2040py */
    Divider divider;
    uint32_t spinlocks;

    CacheSet cache[CACHE_SETS];
    uint32_t miss_cycles;
    uint32_t fetched_word; /* address / 4. One fetch brings two instructions. */

    Totals totals;
    Cost *profile;
} Cortex;

typedef enum {
    STOP_BUDGET,   /* the cycles are used up */
    STOP_UNMASKED, /* a pending interrupt may now be taken */
    STOP_DECLINED, /* the next instruction is for rp2040py */
} Stop;

/* Runs until `budget` cycles have passed, or less. Returns how many did, misses included. */
uint64_t cortex_run(Cortex *cpu, uint64_t budget, Stop *stop);

/* Adds an instruction that rp2040py ran to the totals and the profile. */
void cortex_charge(Cortex *cpu, uint32_t address, uint32_t cycles);

uint32_t cortex_profile_address(uint32_t index);
void cortex_flush_cache(Cortex *cpu);
void cortex_reset(Cortex *cpu);

#endif
