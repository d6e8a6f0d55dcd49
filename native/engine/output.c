// Turns steps into pin events, and keeps the drivers' timing rules.
#include "internal.h"

// Sends an event at the time that `due` has reached, or `min_wait` after the previous event if that
// is later. The beats that follow make up for a short delay.
void ink_emit(ink_engine *e, uint32_t op, uint32_t value, uint32_t min_wait) {
    int32_t wait = e->due >> 6;
    if (wait < (int32_t)min_wait) {
        wait = (int32_t)min_wait;
    }
    int32_t most_owed = -(int32_t)(2 * e->gap + e->setup) * INK_TICK;
    e->due -= wait * INK_TICK;
    if (e->due < most_owed) {
        e->due = most_owed;
    }
    e->rendered += (uint32_t)wait;
    e->out->op = op + (uint32_t)wait;
    e->out->value = value;
    e->out++;
}

// Works out where the direction and coil pins should rest, and sends that if it has changed.
void ink_send_levels(ink_engine *e) {
    uint32_t levels = 0;
    for (uint32_t i = 0; i < INK_AXES; i++) {
        const ink_axis *axis = &e->axis[i];
        levels |= axis->pattern[axis->phase & 7];
        if (e->backward >> i & 1) {
            levels |= axis->direction;
        }
    }
    levels = (levels & ~e->released) ^ e->inverted;
    if (levels != e->levels || !e->levels_sent) {
        e->levels = levels;
        e->levels_sent = true;
        e->min_wait = e->setup;
        ink_emit(e, e->op_level, levels, e->gap);
    }
}

// Points `axes` the way that `backward` says, and leaves the others as they are.
void ink_face(ink_engine *e, uint32_t axes, uint32_t backward) {
    uint32_t turning = (e->backward ^ backward) & axes;
    if (turning) {
        e->backward ^= turning;
        ink_send_levels(e);
    }
}

void ink_send_steps(ink_engine *e) {
    uint32_t counted = e->block->kind & INK_SLACK ? 0 : ~0u;
    uint32_t pulses = 0, coils = 0, backward = e->backward;
    ink_axis *axis = e->axis;
    int32_t *position = e->position;
    for (uint32_t steps = e->steps; steps; steps >>= 1, backward >>= 1, axis++, position++) {
        if (steps & 1) {
            uint32_t way = 1 - 2 * (backward & 1);
            axis->phase += way;
            *position = (int32_t)((uint32_t)*position + (way & counted));
            pulses |= axis->step;
            coils |= axis->coils;
        }
    }
    e->stepped = true;
    if (pulses) {
        ink_emit(e, e->op_step, e->levels ^ pulses, ink_max(e->gap, e->min_wait));
        e->min_wait = 0;
    }
    if (coils) {
        ink_send_levels(e);
    }
}

#ifndef INK_SMALL
// Whether the fast paths may send steps of axes 0 and 1 themselves, and count them afterwards.
bool ink_plain(const ink_engine *e) {
    return !((e->block->kind & INK_SLACK) | e->axis[0].coils | e->axis[1].coils | e->min_wait) &&
           e->due >= 0 && e->axis[0].step && e->axis[1].step;
}

void ink_count_steps(ink_engine *e, uint32_t axis, uint32_t steps) {
    uint32_t moved = e->backward >> axis & 1 ? 0u - steps : steps;
    e->position[axis] = (int32_t)((uint32_t)e->position[axis] + moved);
    e->axis[axis].phase += moved;
    e->stepped |= steps != 0;
}
#endif
