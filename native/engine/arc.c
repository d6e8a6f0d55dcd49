// Arcs on axes 0 and 1: the midpoint circle, by additions alone.
//
// The discriminant D = a x² + b y² - r² is zero on the circle; a and b differ when the axes have
// different steps/mm. Each beat steps the axis that moves faster here. The other axis steps too if
// the midpoint between the two candidates lies on the wrong side of the circle:
//
//        o   <- straight
//   @    x   <- D at this midpoint decides
//        o   <- diagonal
//
// A step covers x dy - y dx of the way round, so timing it by that keeps the speed even.
#include "internal.h"

#define MAX_OFFSET (1 << 26)
#define MAX_OVERRUN 8 // steps past the planned length before heading straight for the end

bool ink_arc_load(ink_engine *e) {
    const ink_block *block = e->block;
    ink_arc *arc = &e->arc;
    uint32_t aspect = block->arc.aspect;
    if (aspect < INK_UNIT_ASPECT / 64 || aspect > INK_UNIT_ASPECT * 64 || block->arc.unit == 0) {
        return false;
    }

    int64_t discriminant = 0;
    for (uint32_t axis = 0; axis < 2; axis++) {
        int32_t start = block->arc.start[axis], delta = block->arc.delta[axis];
        if (ink_abs(start) > MAX_OFFSET || ink_abs(delta) > 2 * MAX_OFFSET) {
            return false;
        }
        // The true start is on the circle. The motor stands up to half a step from there.
        int32_t rounding = INK_SUBSTEPS / 2 - (int32_t)(e->fraction[axis] & 255);
        int64_t weight = axis ? aspect : INK_UNIT_ASPECT;
        arc->at[axis] = start + rounding;
        arc->to_go[axis] = ink_whole_steps(e, axis, delta);
        arc->curve[axis] = weight << 8;
        arc->gradient[axis] = ink_multiply(weight, 2 * arc->at[axis]);
        discriminant += ink_multiply(ink_multiply(weight, rounding), start + arc->at[axis]) >> 8;
    }
    arc->discriminant = discriminant;
    arc->swept = arc->overrun = 0;
    return true;
}

static inline int64_t magnitude(int64_t value) {
    return value < 0 ? -value : value;
}

// Sums wrap rather than overflow, whatever a block holds.
static inline int64_t sum(int64_t a, int64_t b) {
    return (int64_t)((uint64_t)a + (uint64_t)b);
}

static inline void step(ink_arc *arc, uint32_t axis, int32_t way) {
    int64_t curve = arc->curve[axis], gradient = arc->gradient[axis];
    if (way > 0) {
        arc->discriminant = sum(arc->discriminant, curve + gradient);
        arc->gradient[axis] = gradient + curve + curve;
    } else {
        arc->discriminant = sum(arc->discriminant, curve - gradient);
        arc->gradient[axis] = gradient - curve - curve;
    }
    arc->at[axis] += way * INK_SUBSTEPS;
    arc->to_go[axis] -= way;
}

static void follow_circle(ink_arc *arc, bool clockwise) {
    uint32_t major = magnitude(arc->gradient[0]) > magnitude(arc->gradient[1]);
    uint32_t minor = major ^ 1;
    step(arc, major, ink_way_round(arc, major, clockwise));

    int32_t way = ink_way_round(arc, minor, clockwise);
    int64_t slope = way > 0 ? arc->gradient[minor] : -arc->gradient[minor];
    int64_t midpoint = sum(arc->discriminant, (slope + (arc->curve[minor] >> 1)) >> 1);
    if ((midpoint < 0) == (slope > 0)) {
        step(arc, minor, way);
    }
}

static void approach_end(ink_arc *arc) {
    for (uint32_t axis = 0; axis < 2; axis++) {
        int32_t way = (arc->to_go[axis] > 0) - (arc->to_go[axis] < 0);
        arc->at[axis] += way * INK_SUBSTEPS;
        arc->to_go[axis] -= way;
    }
}

uint32_t ink_arc_beat(ink_engine *e) {
    const ink_block *block = e->block;
    ink_arc *arc = &e->arc;
    int32_t x = arc->at[0], y = arc->at[1];

    // A full circle starts next to its end, so the end only counts in the second half.
    bool closing = e->left <= block->length >> 1;
    bool beside_end = ink_abs(arc->to_go[0]) <= 1 && ink_abs(arc->to_go[1]) <= 1;
    bool astray = (ink_abs(x) | ink_abs(y)) >= 8u * MAX_OFFSET;
    arc->overrun += astray ? MAX_OVERRUN : e->left == 0;
    if ((closing && beside_end) || arc->overrun >= MAX_OVERRUN) {
        approach_end(arc);
        e->last_beat = (arc->to_go[0] | arc->to_go[1]) == 0;
    } else {
        follow_circle(arc, block->arc.unit < 0);
        e->last_beat = closing && (arc->to_go[0] | arc->to_go[1]) == 0;
    }

    int32_t dx = (arc->at[0] - x) >> 8, dy = (arc->at[1] - y) >> 8;
    uint32_t backward = (uint32_t)(dx < 0) | (uint32_t)(dy < 0) << 1;
    e->steps = (uint32_t)((dx & 1) | (dy & 1) << 1);
    if ((e->backward ^ backward) & e->steps) {
        ink_face(e, e->steps, backward);
    }

    uint32_t unit = ink_abs(block->arc.unit);
    arc->swept += ink_abs(x * dy - y * dx);
    uint32_t distance = ink_divide(arc->swept, unit);
    arc->swept -= distance * unit;
    return ink_max(ink_min(distance, INK_MAX_DISTANCE), 1);
}
