// The RP2040's and RP2350's player: keeps a chain of DMA transfers into PIO supplied with events.
//
//   engine -> slice buffers -> `data` channel -> PIO -> pins
//
// A slice's descriptor is its size and its address, each in a ring of its own. When `data` ends,
// the `sizes` channel gives it the next size, and then `addresses` the address that restarts it.
// The address after the last one is always null, which halts the chain. So nothing can be played
// twice, however late the next refill is. device/inkstep/ports/rp2.py sets it all up.
#ifndef INK_RP2_PLAYER_H
#define INK_RP2_PLAYER_H

#include "../engine/engine.h"

#define SLICES 5      // rendered ahead of the PIO's own FIFO
#define DESCRIPTORS 8 // a power of two, and at least SLICES + 2

typedef volatile uint32_t reg;

// Addresses and values that Python works out, in the order of its array.
typedef struct {
    uint32_t data, sizes, addresses, tool; // DMA channel numbers
    uint32_t busy;                         // the BUSY bit of a channel's CTRL
    uint32_t clock;                        // address of the microsecond counter
    uint32_t slice_ticks;
    uint32_t start;           // where the PIO program waits for an event
    uint32_t override;        // the OUTOVER bits of a pin's CTRL
    uint32_t tool_off;        // their value that forces the tool's pin off
    uint32_t tool_pin;        // address of the tool pin's CTRL, or 0
    uint32_t stalls;          // written here: how often the pins ran out of events in mid-move
    uint32_t capacity;        // of a buffer, in events
    uint32_t buffers[SLICES]; // their addresses
} rp2_setup;

typedef struct {
    reg size[DESCRIPTORS]; // in words
    reg address[DESCRIPTORS];
} rp2_rings;

typedef struct {
    ink_engine *engine;
    rp2_setup *setup;
    rp2_rings *rings;     // the part of `space` that is aligned as DMA needs to wrap round a ring
    uint32_t head;        // the null descriptor
    uint32_t slice;       // the buffer to fill next
    uint32_t finished_us; // when the last refill ended
    uint32_t reached;     // the descriptor that the chain had got to when last seen,
    uint32_t progress_us; // and when that last changed, or there was nothing to play
    bool moving, dead;
    uint32_t space[3 * DESCRIPTORS];
} rp2_player;

void rp2_attach(rp2_player *p, ink_engine *engine, rp2_setup *setup);
void rp2_refill(rp2_player *p);
bool rp2_playing(const rp2_player *p);

#endif
