// The STM32F4's player: one timer interrupt for each event.
//
// A slow interrupt renders ahead into a ring. TIM9 counts ticks, and its compare interrupt comes a
// little before an event is due and then watches the counter, so its latency does not show at the
// pins. device/inkstep/ports/stm32.py sets it all up.
#ifndef INK_STM32_PLAYER_H
#define INK_STM32_PLAYER_H

#include "../engine/engine.h"

#define RING 256 // events; a power of two

enum { OP_STEP, OP_LEVEL, OP_TOOL }; // an event's op is one of these times 65536, plus its wait

typedef volatile uint32_t reg;

// What Python works out, in the order of its array.
typedef struct {
    uint32_t microsecond; // in ticks
    uint32_t pulse;       // in ticks
    uint32_t pins;        // that the engine drives: GPIOA in the low half, GPIOB in the high
    uint32_t compare;     // address of the tool's compare register, or 0
    uint32_t shift;       // from a tool event's value to that register's
    uint32_t tool;        // what the register should hold; also written here
    uint32_t tool_off;
    uint32_t stalls; // written here: how often the pins ran out of events in mid-move
} stm32_setup;

typedef struct {
    ink_engine *engine;
    stm32_setup *setup;

    // Written by the refill.
    reg head;
    uint32_t rendered; // ticks, since the start
    uint32_t finished; // the counter when the last refill ended
    uint32_t seen;     // `tail` at the last refill,
    uint32_t stuck;    // and how many refills it has stayed there with events waiting
    bool moving;
    volatile bool dark; // a beam stays off, whatever the events say

    // Written by the compare interrupt.
    reg tail;
    reg played;      // ticks, since the start
    uint32_t last;   // the counter at the previous event
    uint32_t levels; // of the pins between pulses
    volatile bool running;
    volatile bool late; // the interrupt was held up; the refill clears this

    volatile ink_event ring[RING];
} stm32_player;

void stm32_attach(stm32_player *p, ink_engine *engine, stm32_setup *setup);
void stm32_refill(stm32_player *p);
void stm32_play(stm32_player *p);

#endif
