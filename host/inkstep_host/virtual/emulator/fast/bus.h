/* What cortex.c can reach by itself: the memories, the flash cache, and a few registers. */
#ifndef BUS_H
#define BUS_H

#include <stddef.h>

#include "cortex.h"

/* The interpreter is written as small functions, and is fast only if they become one. */
#define INLINE static inline __attribute__((always_inline))

/* In place of a count of cycles: nothing was done, and rp2040py must do it. */
#define DECLINED 0

/* Registers, named as in the RP2040's datasheet */
#define TIMERAWH 0x40054024u
#define TIMERAWL 0x40054028u
#define CPUID 0xd0000000u
#define SPINLOCK_ST 0xd000005cu
#define DIV_UDIVIDEND 0xd0000060u
#define DIV_UDIVISOR 0xd0000064u
#define DIV_SDIVIDEND 0xd0000068u
#define DIV_SDIVISOR 0xd000006cu
#define DIV_QUOTIENT 0xd0000070u
#define DIV_REMAINDER 0xd0000074u
#define DIV_CSR 0xd0000078u
#define SPINLOCK0 0xd0000100u

enum { DIV_READY = 1, DIV_DIRTY = 2 };
enum { SIO_CYCLES = 1, MEMORY_CYCLES = 2, APB_READ_CYCLES = 4 }; /* of a whole load or store */
enum { CYCLE_NS = 8 };

INLINE bool within(uint32_t address, uint32_t size, uint32_t start, uint32_t length) {
    return address - start <= length - size;
}

/* A miss replaces the line of its set that was used longer ago. */
INLINE void use_cache(Cortex *cpu, uint32_t address) {
    uint32_t line = address / CACHE_LINE_SIZE;
    CacheSet *set = &cpu->cache[line % CACHE_SETS];
    cpu->totals.accesses++;
    if (set->newer != line) {
        cpu->totals.misses += set->older != line;
        set->older = set->newer;
        set->newer = line;
    }
}

/* Where `size` bytes are kept, or NULL if they are not all in RAM. */
INLINE uint8_t *writable(Cortex *cpu, uint32_t address, uint32_t size) {
    return within(address, size, RAM_START, RAM_SIZE) ? cpu->ram + (address - RAM_START) : NULL;
}

/* Likewise for any memory. Bytes in flash pass through the cache, a word at a time. */
INLINE const uint8_t *readable(Cortex *cpu, uint32_t address, uint32_t size) {
    if (within(address, size, RAM_START, RAM_SIZE))
        return cpu->ram + (address - RAM_START);
    if (within(address, size, FLASH_START, FLASH_SIZE)) {
        for (uint32_t offset = 0; offset < size; offset += 4)
            use_cache(cpu, address + offset);
        return cpu->flash + (address - FLASH_START);
    }
    return within(address, size, 0, ROM_SIZE) ? cpu->rom + address : NULL;
}

static void divide(Divider *divider, bool is_signed) {
    int64_t dividend = divider->dividend, divisor = divider->divisor;
    if (is_signed) {
        dividend = (int32_t)dividend;
        divisor = (int32_t)divisor;
    }
    if (divisor) {
        divider->quotient = dividend / divisor;
        divider->remainder = dividend % divisor;
    } else {
        divider->quotient = dividend < 0 ? 1 : -1;
        divider->remainder = dividend;
    }
}

/* The bit of the spinlock at an address, or 0. */
INLINE uint32_t spinlock_bit(uint32_t address) {
    uint32_t number = (address - SPINLOCK0) / 4;
    return number < 32 ? 1u << number : 0;
}

/* Returns the load's cycles. `elapsed` is how many have passed since `timer_ns`. */
static int read_register(Cortex *cpu, uint32_t address, uint32_t *value, uint64_t elapsed) {
    uint32_t lock = spinlock_bit(address);
    if (lock) {
        *value = lock & ~cpu->spinlocks;
        cpu->spinlocks |= lock;
        return SIO_CYCLES;
    }
    switch (address) {
    case TIMERAWH:
    case TIMERAWL: {
        uint64_t microseconds = (cpu->timer_ns + elapsed * CYCLE_NS) / 1000;
        *value = address == TIMERAWH ? microseconds >> 32 : microseconds;
        return APB_READ_CYCLES;
    }
    case CPUID:
        *value = 0;
        break;
    case SPINLOCK_ST:
        *value = cpu->spinlocks;
        break;
    case DIV_UDIVIDEND:
    case DIV_SDIVIDEND:
        *value = cpu->divider.dividend;
        break;
    case DIV_UDIVISOR:
    case DIV_SDIVISOR:
        *value = cpu->divider.divisor;
        break;
    case DIV_QUOTIENT:
        *value = cpu->divider.quotient;
        cpu->divider.status &= ~DIV_DIRTY;
        break;
    case DIV_REMAINDER:
        *value = cpu->divider.remainder;
        break;
    case DIV_CSR:
        *value = cpu->divider.status;
        break;
    default:
        return DECLINED;
    }
    return SIO_CYCLES;
}

/* Returns the store's cycles. */
static int write_register(Cortex *cpu, uint32_t address, uint32_t value) {
    uint32_t lock = spinlock_bit(address);
    if (lock) {
        cpu->spinlocks &= ~lock;
        return SIO_CYCLES;
    }
    Divider *divider = &cpu->divider;
    switch (address) {
    case DIV_UDIVIDEND:
    case DIV_SDIVIDEND:
        divider->dividend = value;
        divide(divider, address == DIV_SDIVIDEND);
        break;
    case DIV_UDIVISOR:
    case DIV_SDIVISOR:
        divider->divisor = value;
        divide(divider, address == DIV_SDIVISOR);
        break;
    case DIV_QUOTIENT:
        divider->quotient = value;
        break;
    case DIV_REMAINDER:
        divider->remainder = value;
        break;
    default:
        return DECLINED;
    }
    divider->status = DIV_READY | DIV_DIRTY;
    return SIO_CYCLES;
}

#endif
