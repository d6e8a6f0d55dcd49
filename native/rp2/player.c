#include "player.h"

// These are the same on both chips.
#define DMA_BASE 0x50000000u
#define DMA_CHANNEL_SIZE 0x40u
#define DMA_READ_ADDR 0x00u
#define DMA_AL1_CTRL 0x10u
#define DMA_AL1_TRANS_COUNT_TRIG 0x1cu
#define DMA_AL3_READ_ADDR_TRIG 0x3cu
#define PIO0_BASE 0x50200000u
#define PIO_FSTAT 0x004u
#define PIO_SM0_ADDR 0x0d4u
#define PIO_SM3_INSTR 0x120u
#define PIO_SM0_TXEMPTY 0x01000000u
#define ALIAS_CLEAR 0x3000u

#define GUARD_CHANNEL 11
#define GUARD_REWIND 0xe033u // set x, 19: twenty turns of a loop that takes 0.25 ms
#define TOOL_TRANSFERS 0x0fffffffu
#define PYTHON_US 100 // the least time left to Python between two refills

static reg *at(uint32_t address) {
    return (reg *)(uintptr_t)address;
}

static reg *dma(uint32_t channel, uint32_t offset) {
    return at(DMA_BASE + channel * DMA_CHANNEL_SIZE + offset);
}

static bool busy(const rp2_setup *s, uint32_t channel) {
    return *dma(channel, DMA_AL1_CTRL) & s->busy;
}

static uint32_t address_of(const reg *word) {
    return (uint32_t)(uintptr_t)word;
}

// The descriptor that one of the two ring channels will read next.
static uint32_t upcoming(uint32_t channel) {
    return *dma(channel, DMA_READ_ADDR) / sizeof(reg) % DESCRIPTORS;
}

// Slices that `data` has not finished with.
static uint32_t pending(const rp2_player *p) {
    return (p->head + 1 - upcoming(p->setup->addresses)) % DESCRIPTORS;
}

// Waits out a descriptor that is being copied, which takes a few cycles. It gives up in the end,
// because a soft reset closes the channels before it stops the timer.
static void settle(const rp2_setup *s) {
    __sync_synchronize();
    for (uint32_t tries = 0; tries < 100; tries++) {
        if (!busy(s, s->sizes) && upcoming(s->sizes) == upcoming(s->addresses) &&
            !busy(s, s->addresses)) {
            return;
        }
    }
}

void rp2_attach(rp2_player *p, ink_engine *engine, rp2_setup *setup) {
    uintptr_t mask = sizeof p->rings->size - 1;
    p->engine = engine;
    p->setup = setup;
    p->rings = (rp2_rings *)(((uintptr_t)p->space + mask) & ~mask);
    p->head = p->rings->address[0] = 0;
    p->moving = false;
    // As if the chain had halted at descriptor 0.
    *dma(setup->sizes, DMA_READ_ADDR) = address_of(&p->rings->size[1]);
    *dma(setup->addresses, DMA_READ_ADDR) = address_of(&p->rings->address[1]);
}

bool rp2_playing(const rp2_player *p) {
    return pending(p) || !(*at(PIO0_BASE + PIO_FSTAT) & PIO_SM0_TXEMPTY) ||
           *at(PIO0_BASE + PIO_SM0_ADDR) != p->setup->start;
}

// Turns the null descriptor into a real one, while the chain may be about to read it.
static void publish(rp2_player *p, uint32_t address, uint32_t count) {
    const rp2_setup *s = p->setup;
    rp2_rings *rings = p->rings;
    uint32_t last = p->head, end = address + count * (uint32_t)sizeof(ink_event);
    p->head = (last + 1) % DESCRIPTORS;
    rings->address[p->head] = 0;
    rings->size[last] = 2 * count;
    settle(s); // so that the new address is never paired with an old size
    rings->address[last] = address;
    __sync_synchronize();

    // If the chain has passed this descriptor and `data` did not get it, it was still null then.
    if (pending(p) == 1) {
        settle(s);
        if (!busy(s, s->data) && *dma(s->data, DMA_READ_ADDR) != end && pending(p) == 1) {
            *dma(s->addresses, DMA_READ_ADDR) = address_of(&rings->address[last]);
            *dma(s->sizes, DMA_AL3_READ_ADDR_TRIG) = address_of(&rings->size[last]);
            settle(s);
        }
    }
}

// The guard is a countdown in PIO that ends by forcing a beam's pin off. This starts it afresh.
// A trigger does nothing to a channel that is still waiting.
static void mind_tool(const rp2_player *p) {
    const rp2_setup *s = p->setup;
    if (s->tool_pin) {
        *at(PIO0_BASE + PIO_SM3_INSTR) = GUARD_REWIND;
        *at(s->tool_pin + ALIAS_CLEAR) = s->override;
        *dma(s->tool, DMA_AL1_TRANS_COUNT_TRIG) = TOOL_TRANSFERS;
        if (p->engine->tool_at_rest >= 0) {
            *dma(GUARD_CHANNEL, DMA_AL1_TRANS_COUNT_TRIG) = 1;
        }
    }
}

void rp2_refill(rp2_player *p) {
    rp2_setup *s = p->setup;
    ink_engine *e = p->engine;
    // A late timer catches up by firing again at once. If the engine is asked for more than the
    // chip can render, the steps must wait: the switches are read in Python.
    if (*at(s->clock) - p->finished_us < PYTHON_US) {
        return;
    }
    mind_tool(p);
    for (uint32_t i = 0; i < SLICES && pending(p) < SLICES; i++) {
        uint32_t address = s->buffers[p->slice];
        uint32_t count = e->render(e, (ink_event *)(uintptr_t)address, s->capacity, s->slice_ticks);
        if (count) {
            s->stalls += p->moving && !rp2_playing(p);
            publish(p, address, count);
            p->slice = p->slice + 1 == SLICES ? 0 : p->slice + 1;
        }
        p->moving = count && !e->resting;
        if (!p->moving) {
            break;
        }
    }
    p->finished_us = *at(s->clock);
}
