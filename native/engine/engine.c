// The render loop: takes blocks from the queue and obeys hold, stop, abort and faults.
#include "internal.h"

#include <stddef.h>

#define MAX_ACCEL (INK_TOP >> 1)
#define EVENTS_PER_PASS 6 // the most that one pass of the loop, and the tidying after it, sends

void ink_attach(ink_engine *e, const ink_block *queue, uint32_t blocks, const uint16_t *pixels,
                uint32_t pixel_count) {
    e->queue = queue;
    e->queue_mask = blocks - 1;
    e->pixels = pixels;
    e->pixel_mask = pixel_count - 1;
    e->render = ink_render;
    e->sense = ink_sense;
    e->levels_sent = false;
}

static bool load_block(ink_engine *e) {
    const ink_block *block = &e->queue[e->tail & e->queue_mask];
    uint32_t kind = block->kind & INK_KIND;
    if (block->length == 0 || (block->length | block->period) >= INK_TOP) {
        return false;
    }
    e->block = block;
    e->tag = block->tag;
    e->left = block->length;
    e->timed_speed = INK_TOP;
    if (kind == INK_DWELL) {
        e->speed = 0;
        return block->period >= INK_TICK * INK_TICK;
    }
    if (block->accel == 0 || block->accel > MAX_ACCEL) {
        return false;
    }
    e->reach = ink_min(ink_divide(2 * INK_TOP, block->accel), INK_TOP / INK_BEAT) * INK_BEAT;
    return kind == INK_LINE ? ink_line_load(e) : kind == INK_ARC && ink_arc_load(e);
}

static void discard_queue(ink_engine *e) {
    if (e->block) { // cut short: the machine is wherever its last steps left it
        for (uint32_t axis = 0; axis < INK_AXES; axis++) {
            e->fraction[axis] = INK_SUBSTEPS / 2;
        }
    }
    int32_t forced = ink_forced_duty(e);
    if (forced >= 0) {
        e->wanted = (uint32_t)forced;
    }
    e->block = NULL;
    e->in_beat = false;
    e->speed = 0;
    e->tail = e->head;
}

// Makes a block ready for its next beat, or returns false when the machine is to rest.
static bool find_work(ink_engine *e) {
    // Braking ends when the rest of it would not reach another beat.
    if (e->order != INK_RUN && e->speed <= (e->block ? e->block->accel >> 1 : 0)) {
        e->speed = 0;
        if (e->order != INK_HOLD) {
            discard_queue(e);
        }
        return false;
    }
    if (e->block) {
        return true;
    }
    if (e->head == e->tail) {
        e->underruns += e->streaming && !e->resting;
        e->speed = 0;
        return false;
    }
    if (!load_block(e)) {
        e->fault |= INK_BAD_BLOCK;
        discard_queue(e);
        return false;
    }
    return true;
}

// The fast paths may first run up to `room` whole beats, within `ticks`.
static void begin_beat(ink_engine *e, uint32_t room, uint32_t ticks) {
    const ink_block *block = e->block;
    uint32_t kind = block->kind & INK_KIND, interval;
    if (kind == INK_LINE && ink_sprint_line(e, room, ticks)) {
        return;
    }
    e->wanted = block->tool;
    e->last_beat = false;
    if (kind == INK_DWELL) {
        e->wanted = block->kind & INK_DYNAMIC ? 0 : block->tool;
        e->steps = 0;
        e->last_beat = --e->left == 0;
        interval = block->period / INK_TICK;
    } else if (kind == INK_LINE) {
        interval = ink_advance(e, ink_line_beat(e));
    } else if (!(interval = ink_sprint_arc(e, room, ticks))) {
        interval = ink_advance(e, ink_arc_beat(e));
    }
    e->resting = false;
    if (e->wanted != e->duty) {
        ink_send_tool(e);
    }
    e->due += (int32_t)ink_max(interval, 1);
    e->in_beat = true;
}

static void end_beat(ink_engine *e) {
    if (e->steps) {
        ink_send_steps(e);
    }
    e->in_beat = false;
    if (e->last_beat) {
        e->block = NULL;
        e->tail = (e->tail + 1) & INK_COUNTER;
    }
}

// Lets `ticks` of what is due pass with an event that changes no pin.
static void pass_time(ink_engine *e, uint32_t ticks) {
    int32_t later = e->due - (int32_t)ticks * INK_TICK;
    e->due -= later;
    ink_emit(e, e->op_level, e->levels, e->gap);
    e->due += later;
}

// Sends what Python or a switch changed since the last render, ahead of any beat that is being
// waited for.
static void obey_python(ink_engine *e) {
    int32_t due = e->due;
    e->due = 0;
    e->order = ink_max(e->command, e->opened ? INK_HOLD : INK_RUN);
    if (e->order >= INK_ABORT || e->fault) {
        discard_queue(e);
        e->resting = true;
        due = 0;
    }
    ink_send_tool(e);
    ink_send_levels(e);
    e->due += due;
}

static void come_to_rest(ink_engine *e) {
    if (e->due >= INK_TICK) {
        pass_time(e, (uint32_t)e->due / INK_TICK);
    }
    e->resting = true;
    ink_send_tool(e);
    e->due = 0;
}

uint32_t ink_render(ink_engine *e, ink_event *events, uint32_t capacity, uint32_t ticks) {
    e->rendered = 0;
    if (capacity < 2 + EVENTS_PER_PASS || e->gap - 1 >= INK_MAX_GAP || e->setup > INK_MAX_GAP) {
        return 0;
    }
    const ink_event *full = events + capacity - EVENTS_PER_PASS;
    ticks = ink_min(ticks, INK_MAX_SLICE);
    e->out = events;
    obey_python(e);

    while (e->rendered < ticks && e->out <= full) {
        uint32_t budget = ticks - e->rendered;
        if (e->due >> 6 >= (int32_t)(budget + 2 * e->gap)) {
            pass_time(e, budget); // the beat ends in a later slice
        } else if (e->in_beat) {
            end_beat(e);
        } else if (e->fault || !find_work(e)) {
            come_to_rest(e);
            break;
        } else {
            begin_beat(e, (uint32_t)(full - e->out) + 1, budget);
        }
    }
    ink_limit_burn(e);
    return (uint32_t)(e->out - events);
}
