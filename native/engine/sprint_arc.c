// The fast path for arcs: the middle of an octant, where steps/mm are equal on both axes.
//
// There one axis steps on every beat, neither reverses, and the discriminant fits 32 bits. It makes
// the same steps at the same times as arc.c.
#include "internal.h"

#define MARGIN (3 * INK_SUBSTEPS) // left to arc.c at each end of an octant

// A distance along an axis, counted the way that the axis faces. It is its own inverse.
static inline int32_t onward(const ink_engine *e, uint32_t axis, int32_t distance) {
    return e->backward >> axis & 1 ? -distance : distance;
}

// The steps of the last beat are left for ink_send_steps to count.
static void move_to(ink_engine *e, uint32_t axis, int32_t at) {
    ink_arc *arc = &e->arc;
    int32_t change = onward(e, axis, at) - arc->at[axis];
    arc->at[axis] += change;
    arc->to_go[axis] -= change >> 8;
    arc->gradient[axis] += (int64_t)change * (2 * INK_UNIT_ASPECT);
    ink_count_steps(e, axis, (ink_abs(change) >> 8) - (e->steps >> axis & 1));
}

// Runs whole beats and then begins one more, whose duration it returns. Returns 0, having done
// nothing, when the next beat needs arc.c.
uint32_t ink_sprint_arc(ink_engine *e, uint32_t room, uint32_t ticks) {
    const ink_block *block = e->block;
    ink_arc *arc = &e->arc;
    uint32_t major = ink_abs(arc->at[0]) > ink_abs(arc->at[1]), minor = major ^ 1;
    int32_t p = onward(e, major, arc->at[major]), q = onward(e, minor, arc->at[minor]);
    uint32_t unit = ink_abs(block->arc.unit), p_size = ink_abs(p), q_size = ink_abs(q);
    uint32_t to_end = ink_max(ink_abs(arc->to_go[0]), ink_abs(arc->to_go[1]));
    bool facing = onward(e, major, ink_way_round(arc, major, block->arc.unit < 0)) > 0;
    if (block->arc.aspect != INK_UNIT_ASPECT || !ink_plain(e) || !e->left || to_end < 3 ||
        !facing || (p < 0) != (q > 0) || p_size < MARGIN || p_size + MARGIN > q_size ||
        q_size >> 26) {
        return 0;
    }
    // A beat takes p one step nearer to zero, or p and q at most two steps nearer in size.
    uint32_t beats = (p < 0 ? p_size - MARGIN : (q_size - MARGIN - p_size) / 2) / INK_SUBSTEPS;
    beats = ink_min(ink_min(beats + 1, room), to_end - 2);

    int32_t change = 0, first = (int32_t)(arc->discriminant >> 23);
    if (first != arc->discriminant >> 23 || ink_abs(first) >> 29) {
        return 0;
    }
    uint32_t major_pin = e->axis[major].step, minor_pin = e->axis[minor].step;
    uint32_t now = (uint32_t)e->due, sent = 0, interval;
    for (;;) {
        uint32_t swept = arc->swept + ink_abs(q);
        change += INK_SUBSTEPS + 2 * p;
        bool diagonal = (first + change + q + INK_SUBSTEPS / 4 < 0) == (q > 0);
        if (diagonal) {
            swept += ink_abs(p);
            change += INK_SUBSTEPS + 2 * q;
            q += INK_SUBSTEPS;
        }
        p += INK_SUBSTEPS;
        uint32_t distance = ink_divide(swept, unit);
        arc->swept = swept - distance * unit;
        e->wanted = block->tool;
        interval = ink_advance(e, ink_max(ink_min(distance, INK_MAX_DISTANCE), 1));

        uint32_t wait = (now + interval) / INK_TICK - sent;
        bool braked = e->speed <= block->accel || !e->left;
        if (!--beats || wait < e->gap || sent + wait >= ticks || braked || e->wanted != e->duty) {
            e->steps = diagonal ? 3 : 1u << major;
            break;
        }
        e->out->op = e->op_step + wait;
        e->out->value = e->levels ^ (diagonal ? major_pin | minor_pin : major_pin);
        e->out++;
        now += interval;
        sent += wait;
    }
    e->due = (int32_t)(now - sent * INK_TICK);
    e->rendered += sent;
    arc->discriminant += (int64_t)change * INK_UNIT_ASPECT;
    move_to(e, major, p);
    move_to(e, minor, q);
    return ink_max(interval, 1);
}
