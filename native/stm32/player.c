#include "player.h"

#define REGISTER(address) (*(reg *)(uintptr_t)(address))
#define GPIOA_BSRR REGISTER(0x40020018u)
#define GPIOB_BSRR REGISTER(0x40020418u)
#define GPIOA_IDR REGISTER(0x40020010u)
#define GPIOB_IDR REGISTER(0x40020410u)
#define GPIOC_IDR REGISTER(0x40020810u)
#define TIM9_CR1 REGISTER(0x40014000u)
#define TIM9_SR REGISTER(0x40014010u)
#define TIM9_EGR REGISTER(0x40014014u)
#define TIM9_CNT REGISTER(0x40014024u)
#define TIM9_CCR1 REGISTER(0x40014034u)
#define TIM9_CCR2 REGISTER(0x40014038u)
#define TIM9_PSC REGISTER(0x40014028u)
#define TIM1_CR1 REGISTER(0x40010000u)
#define TIM1_DIER REGISTER(0x4001000cu)
#define TIM1_EGR REGISTER(0x40010014u)
#define TIM1_CNT REGISTER(0x40010024u)
#define TIM1_PSC REGISTER(0x40010028u)
#define TIM1_ARR REGISTER(0x4001002cu)
#define TIM1_CCR1 REGISTER(0x40010034u)
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define DMA2_LIFCR REGISTER(0x40026408u)
#define DMA2_S1CR REGISTER(0x40026428u)
#define DMA2_S1NDTR REGISTER(0x4002642cu)
#define DMA2_S1PAR REGISTER(0x40026430u)
#define DMA2_S1M0AR REGISTER(0x40026434u)

#define TIM_CEN 0x1u
#define TIM_OPM 0x8u
#define TIM_CC1DE 0x200u
#define TIM_UG 0x1u
#define TIM_CC1G 0x2u
#define TIM_CC2IF 0x4u
#define RCC_DMA2EN 0x400000u
#define RCC_TIM1EN 0x1u
#define DMA_STREAM1_FLAGS 0xf40u
#define DMA_EN 0x1u
#define DMA_WORD_ON_TIM1_CH1 0x0c005040u // channel 6; 32 bits from memory to a peripheral

#define EARLY_US 4    // longer than MicroPython takes to reach a hard callback
#define LEAD_US 2500  // rendered ahead of the pins
#define PYTHON_US 100 // the least time left to Python between two refills
#define SLICE_US 500  // of one render, and so about the longest wait between two events
#define LATE_US 250   // an event that is this late is a stall
#define GUARD_US 5000
#define DEAD_REFILLS 20 // without progress
#define BATCH 32        // events in one render

static uint32_t since(uint32_t count) {
    return (TIM9_CNT - count) & 0xffff;
}

static void drive(uint32_t pins, uint32_t image) {
    uint32_t high = image & pins, low = ~image & pins;
    GPIOA_BSRR = low << 16 | (high & 0xffff);
    GPIOB_BSRR = (low & 0xffff0000) | high >> 16;
}

// Waits for an event's time, and acts on it.
static void perform(stm32_player *p, uint32_t op, uint32_t value) {
    stm32_setup *s = p->setup;
    uint32_t kind = op >> 16, wait = op & 0xffff, busy = 0, forgiven = s->microsecond;
    while (since(p->last) < wait) {
    }
    if (kind == OP_STEP) {
        drive(s->pins, value);
        busy = s->pulse;
        for (uint32_t rise = TIM9_CNT; since(rise) <= busy;) {
        }
        drive(s->pins, p->levels);
    } else if (kind == OP_TOOL) {
        s->tool = value << s->shift;
    } else if (value != p->levels) {
        drive(s->pins, p->levels = value);
        forgiven = 0; // a driver needs the whole of its set-up time
    }

    // Lost time is not made up, for that would squeeze the next pulse against this one.
    uint32_t late = since(p->last + wait + busy);
    p->last += wait + (late > forgiven ? late : 0);
    p->played += wait;
    if (s->compare) {
        // With every event, which also undoes the guard's work.
        bool off = (p->dark || p->late) && p->engine->tool_at_rest >= 0;
        REGISTER(s->compare) = off ? s->tool_off : s->tool;
    }
}

// Whether the next event is too near to leave the interrupt for. If not, sets the alarm for it.
static bool imminent(const stm32_player *p) {
    uint32_t wait = p->ring[p->tail % RING].op & 0xffff, early = EARLY_US * p->setup->microsecond;
    TIM9_CCR1 = (p->last + wait - early) & 0xffff;
    return since(p->last) + early >= wait;
}

void stm32_play(stm32_player *p) {
    if (p->tail == p->head) {
        return; // the counter has come round to an old alarm
    }
    if (!p->running) {
        p->last = TIM9_CNT;
    } else if (TIM9_SR & TIM_CC2IF) {
        p->late = true;
    }
    while (p->tail != p->head && imminent(p)) {
        perform(p, p->ring[p->tail % RING].op, p->ring[p->tail % RING].value);
        p->tail++;
    }
    p->running = p->tail != p->head;
    // The counter comes round every 5 ms, so it cannot show a long delay. A flag that channel 2
    // raises a little after the alarm can.
    TIM9_CCR2 = (TIM9_CCR1 + LATE_US * p->setup->microsecond) & 0xffff;
    TIM9_SR = ~TIM_CC2IF;
}

// The guard is one lap of TIM1, at whose end DMA switches a beam off with no help from the
// processor. This starts the lap afresh.
static void feed_guard(stm32_setup *s) {
    RCC_AHB1ENR |= RCC_DMA2EN; // MicroPython may stop this clock after an SPI transfer
    RCC_APB2ENR |= RCC_TIM1EN;
    uint32_t lap = GUARD_US * s->microsecond;
    TIM1_CNT = 0;
    if (TIM1_CR1 & TIM_CEN && DMA2_S1CR & DMA_EN && DMA2_S1PAR == s->compare &&
        DMA2_S1M0AR == (uint32_t)(uintptr_t)&s->tool_off) {
        return;
    }
    TIM1_DIER = DMA2_S1CR = 0;
    TIM1_PSC = TIM9_PSC;
    TIM1_ARR = TIM1_CCR1 = lap;
    TIM1_EGR = TIM_UG;
    DMA2_LIFCR = DMA_STREAM1_FLAGS;
    DMA2_S1PAR = s->compare;
    DMA2_S1M0AR = (uint32_t)(uintptr_t)&s->tool_off;
    DMA2_S1NDTR = 1;
    DMA2_S1CR = DMA_WORD_ON_TIM1_CH1 | DMA_EN;
    TIM1_DIER = TIM_CC1DE;
    TIM1_CR1 = TIM_OPM | TIM_CEN;
}

void stm32_attach(stm32_player *p, ink_engine *engine, stm32_setup *setup) {
    p->engine = engine;
    p->setup = setup;
    p->head = p->tail = p->seen = p->stuck = p->rendered = p->played = p->levels = 0;
    p->moving = p->running = p->dark = p->late = false;
}

// Tells the engine if the pins have stood still in mid-move, and returns whether they have.
static bool notice_stall(stm32_player *p, uint32_t speed) {
    bool stalled = p->late || (p->moving && p->head == p->tail);
    if (stalled) {
        p->setup->stalls++;
        ink_stall(p->engine, speed);
        p->dark = ink_cut(p->engine);
        p->late = p->moving = false;
    }
    return stalled;
}

// Reads the switches, and sees that events still reach the pins. Returns whether they do.
static bool watch(stm32_player *p) {
    stm32_setup *s = p->setup;
    ink_engine *e = p->engine;
    uint32_t levels[2] = {GPIOB_IDR << 16 | (GPIOA_IDR & 0xffff), GPIOC_IDR};
    e->sense(e, levels, notice_stall(p, e->speed) ? INK_LONG_MS : 1);

    uint32_t tail = p->tail;
    if (!(TIM9_CR1 & TIM_CEN)) {
        p->stuck = DEAD_REFILLS;
    } else if (p->stuck < DEAD_REFILLS) {
        p->stuck = tail == p->seen && tail != p->head ? p->stuck + 1 : 0;
    }
    p->seen = tail;
    bool alive = p->stuck < DEAD_REFILLS;
    if (!alive) {
        e->fault |= INK_DEAD_PLAYER;
        p->head = tail; // so that Python does not wait for them
    }

    p->dark = ink_cut(e);
    if (s->compare && (!alive || (p->dark && e->tool_at_rest >= 0))) {
        REGISTER(s->compare) = s->tool_off;
    } else if (s->compare && e->tool_at_rest >= 0 && !p->stuck) {
        feed_guard(s);
    }
    return alive;
}

void stm32_refill(stm32_player *p) {
    stm32_setup *s = p->setup;
    ink_engine *e = p->engine;
    // A late timer catches up by firing again at once, which must leave Python some time.
    if (TIM9_CR1 & TIM_CEN && since(p->finished) < PYTHON_US * s->microsecond) {
        return;
    }
    ink_event events[BATCH];
    uint32_t slice = SLICE_US * s->microsecond, goal = p->played + LEAD_US * s->microsecond;
    if (!watch(p)) {
        e->render(e, events, BATCH, slice); // which drops the queue
        return;
    }
    while ((int32_t)(goal - p->rendered) > 0 && p->head - p->tail <= RING - BATCH) {
        uint32_t speed = e->speed, count = e->render(e, events, BATCH, slice);
        for (uint32_t i = 0; i < count; i++) {
            p->ring[(p->head + i) % RING].op = events[i].op;
            p->ring[(p->head + i) % RING].value = events[i].value;
        }
        if (count) {
            notice_stall(p, speed);
        }
        p->rendered += e->rendered;
        p->head += count;
        if (count && !p->running) {
            TIM9_EGR = TIM_CC1G;
        }
        p->moving = count && !e->resting;
        if (!p->moving) {
            break;
        }
    }
    p->finished = TIM9_CNT;
}
