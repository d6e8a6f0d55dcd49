#include "player.h"

// These are the same on both chips.
#define DMA_BASE 0x50000000u
#define DMA_CHANNEL_SIZE 0x40u
#define DMA_READ_ADDR 0x00u
#define DMA_AL1_CTRL 0x10u
#define DMA_AL1_TRANS_COUNT_TRIG 0x1cu
#define DMA_AL3_READ_ADDR_TRIG 0x3cu
#define PIO0_BASE 0x50200000u
#define PIO_CTRL 0x000u
#define PIO_FSTAT 0x004u
#define PIO_SM0_ADDR 0x0d4u
#define PIO_SM3_INSTR 0x120u
#define PIO_SM0_TXEMPTY 0x01000000u
#define SIO_GPIO_IN 0xd0000004u
#define ALIAS_SET 0x2000u
#define ALIAS_CLEAR 0x3000u

#define PLAYER_MACHINE 0x1u // the state machines' bits in PIO_CTRL
#define GUARD_MACHINE 0x8u
#define PLAYER_INSTRUCTIONS 14
#define GUARD_CHANNEL 11
#define GUARD_REWIND 0xe033u // set x, 19: twenty turns of a loop that takes 0.25 ms
#define TOOL_TRANSFERS 0x0fffffffu
#define DEAD_US 10000 // without progress; no slice takes a tenth of this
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
    p->moving = p->dead = false;
    // As if the chain had halted at descriptor 0.
    *dma(setup->sizes, DMA_READ_ADDR) = address_of(&p->rings->size[1]);
    *dma(setup->addresses, DMA_READ_ADDR) = address_of(&p->rings->address[1]);
}

bool rp2_playing(const rp2_player *p) {
    return !p->dead && (pending(p) || !(*at(PIO0_BASE + PIO_FSTAT) & PIO_SM0_TXEMPTY) ||
                        *at(PIO0_BASE + PIO_SM0_ADDR) != p->setup->start);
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

// Whether the state machines still run inkstep's program, and take what they are given.
static bool alive(const rp2_player *p, uint32_t now_us) {
    uint32_t needed = PLAYER_MACHINE | (p->engine->tool_at_rest >= 0 ? GUARD_MACHINE : 0);
    return (*at(PIO0_BASE + PIO_CTRL) & needed) == needed &&
           *at(PIO0_BASE + PIO_SM0_ADDR) - p->setup->start < PLAYER_INSTRUCTIONS &&
           now_us - p->progress_us < DEAD_US;
}

// The guard is a countdown in PIO that ends by forcing a beam's pin off. Only the chain's moving on
// to another slice starts it afresh, and lets go of the pin. A servo is not guarded, as half a
// pulse would move it.
static void mind_tool(rp2_player *p, uint32_t now_us) {
    const rp2_setup *s = p->setup;
    uint32_t reached = upcoming(s->addresses);
    bool progress = reached != p->reached, beam = p->engine->tool_at_rest >= 0;
    p->reached = reached;
    if (progress || !rp2_playing(p)) {
        p->progress_us = now_us;
    }
    if (!s->tool_pin) {
        return;
    }
    if (p->dead || (beam && ink_cut(p->engine))) {
        *at(s->tool_pin + ALIAS_SET) = s->tool_off;
    } else if (progress || !beam) {
        *at(PIO0_BASE + PIO_SM3_INSTR) = GUARD_REWIND;
        *at(s->tool_pin + ALIAS_CLEAR) = s->override;
    }
    // A trigger does nothing to a channel that is still waiting.
    *dma(s->tool, DMA_AL1_TRANS_COUNT_TRIG) = TOOL_TRANSFERS;
    if (beam) {
        *dma(GUARD_CHANNEL, DMA_AL1_TRANS_COUNT_TRIG) = 1;
    }
}

// Tells the engine if the pins have run dry in mid-move. `speed` is that of the last slice's end.
static void notice_stall(rp2_player *p, uint32_t speed) {
    if (p->moving && !rp2_playing(p)) {
        p->moving = false;
        p->setup->stalls++;
        ink_stall(p->engine, speed);
    }
}

void rp2_refill(rp2_player *p) {
    rp2_setup *s = p->setup;
    ink_engine *e = p->engine;
    // A late timer catches up by firing again at once, which must leave Python some time.
    uint32_t now_us = *at(s->clock), away_us = now_us - p->finished_us;
    if (away_us < PYTHON_US) {
        return;
    }
    uint32_t levels[2] = {*at(SIO_GPIO_IN), 0};
    e->sense(e, levels, away_us < 2048 ? 1 : away_us >> 10);
    notice_stall(p, e->speed);
    mind_tool(p, now_us);
    if (p->dead || !alive(p, now_us)) {
        p->dead = true;
        e->fault |= INK_DEAD_PLAYER;
        mind_tool(p, now_us);
    }

    for (uint32_t i = 0; i < SLICES && (p->dead || pending(p) < SLICES); i++) {
        uint32_t address = s->buffers[p->slice], speed = e->speed;
        uint32_t count = e->render(e, (ink_event *)(uintptr_t)address, s->capacity, s->slice_ticks);
        if (count && !p->dead) {
            bool starting = !p->moving;
            notice_stall(p, speed);
            publish(p, address, count);
            p->slice = p->slice + 1 == SLICES ? 0 : p->slice + 1;
            if (starting) {
                mind_tool(p, now_us);
            }
        }
        p->moving = count && !e->resting;
        if (!p->moving) {
            break;
        }
    }
    p->finished_us = *at(s->clock);
}
