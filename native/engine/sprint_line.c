// The fast path for lines: many beats of a plain two-axis line in one tight loop.
//
// It gives exactly the steps and times that line.c, speed.c and output.c would give beat by beat.
// It only runs where none of their special cases can arise, and leaves the last beat to them.
#include "internal.h"

#define SLOWEST (1024 * INK_TICK) // slower beats are cheap enough one at a time

// How many beats the speed² will change by the same `slope`.
static uint32_t even_stretch(const ink_engine *e, uint32_t ceiling, int32_t *slope) {
    uint32_t speed = e->speed, accel = e->block->accel;
    uint32_t braking = ink_exit_speed(e) + ink_scale(accel, ink_min(e->left, e->reach));
    if (speed >> 3 < accel || braking < speed) {
        return 0;
    }
    uint32_t spare = braking - speed, change;
    if (spare == 0 || speed > ceiling) {
        *slope = -(int32_t)accel;
        change = speed - ink_max(accel << 3, spare ? ceiling : 0);
    } else if (speed < ceiling) {
        *slope = (int32_t)accel;
        change = ink_min(ceiling - speed, spare >> 1);
    } else {
        *slope = 0;
        change = spare;
    }
    return ink_divide(change, accel);
}

// Runs up to `beats` beats or `ticks` of time, whichever ends first.
static void run(ink_engine *e, uint32_t beats, uint32_t ticks, int32_t slope, uint32_t interval) {
    ink_line *line = &e->line;
    ink_event *out = e->out;
    int32_t error_a = line->error[0], error_b = line->error[1];
    uint32_t now = (uint32_t)e->due, sent = 0, end = ticks * INK_TICK;
    uint32_t steps_a = 0, steps_b = 0, left = beats;
    do {
        if (slope) {
            uint32_t from = e->speed;
            e->speed = from + (uint32_t)slope;
            interval = ink_interval(e->block->period, (from + e->speed) >> 1);
        }
        now += interval;
        uint32_t pulses = 0;
        if ((error_a += (int32_t)line->rate[0]) >= 0) {
            error_a -= (int32_t)e->block->length;
            pulses = e->axis[0].step;
            steps_a++;
        }
        if ((error_b += (int32_t)line->rate[1]) >= 0) {
            error_b -= (int32_t)e->block->length;
            pulses |= e->axis[1].step;
            steps_b++;
        }
        if (pulses) {
            out->op = e->op_step + now / INK_TICK - sent;
            out->value = e->levels ^ pulses;
            out++;
            sent = now / INK_TICK;
        }
    } while (--left && now < end);

    line->error[0] = error_a;
    line->error[1] = error_b;
    ink_count_steps(e, 0, steps_a);
    ink_count_steps(e, 1, steps_b);
    e->left -= (beats - left) * INK_BEAT;
    e->due = (int32_t)(now - sent * INK_TICK);
    e->rendered += sent;
    e->out = out;
}

// Returns false, having done nothing, when the next beat needs the general path.
bool ink_sprint_line(ink_engine *e, uint32_t room, uint32_t ticks) {
    const ink_block *block = e->block;
    if (block->line.pixels || e->line.axes > 2 || e->left <= 2 * INK_BEAT || !ink_plain(e) ||
        e->duty != block->tool) {
        return false;
    }
    int32_t slope = 0;
    uint32_t ceiling = e->order == INK_RUN ? ink_min(block->cruise, INK_TOP - 1) : 0;
    uint32_t beats = even_stretch(e, ceiling, &slope);
    if (beats == 0 || (block->kind & INK_DYNAMIC && (slope || e->speed < block->feed))) {
        return false;
    }
    beats = ink_min(ink_min(beats, room), e->left / INK_BEAT - 1);

    uint32_t interval = ink_interval(block->period, e->speed);
    uint32_t shortest =
        slope > 0 ? ink_interval(block->period, e->speed + beats * block->accel) : interval;
    if (interval > SLOWEST || shortest < e->gap * INK_TICK) {
        return false;
    }
    run(e, beats, ticks, slope, interval);
    return true;
}
