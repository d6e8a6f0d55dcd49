// What the engine's files share with each other.
//
// Time advances in beats. A beat is begun (its steps chosen and its duration worked out), waited
// for, and ended (its steps sent).
#ifndef INK_INTERNAL_H
#define INK_INTERNAL_H

#include "engine.h"

#define INK_TICK 64 // `due` and intervals are in 1/64 tick
#define INK_MAX_INTERVAL (1u << 29)
#define INK_MAX_DISTANCE (3 * INK_BEAT) // of one beat on an arc
#define INK_UNIT_ASPECT (1 << 23)

// maths.c: Cortex-M0 has no divide and no long multiply, and the module links no libgcc.
uint32_t ink_divide(uint32_t dividend, uint32_t divisor);
int64_t ink_multiply(int64_t a, int32_t b);
uint32_t ink_root(uint32_t speed);
uint32_t ink_interval(uint32_t period, uint32_t speed);

// speed.c
uint32_t ink_exit_speed(const ink_engine *e);
uint32_t ink_advance(ink_engine *e, uint32_t distance);

// line.c and arc.c. `load` refuses a block that is out of range; `beat` returns its distance.
bool ink_line_load(ink_engine *e);
uint32_t ink_line_beat(ink_engine *e);
#ifdef INK_NO_ARCS // for a machine whose arcs are all cut into lines
#define ink_arc_load(e) false
#define ink_arc_beat(e) 0
#else
bool ink_arc_load(ink_engine *e);
uint32_t ink_arc_beat(ink_engine *e);
#endif

// sprint_line.c and sprint_arc.c. They only save time, and the small build does without.
#ifdef INK_SMALL
#define ink_sprint_arc(e, room, ticks) ((void)(room), (void)(ticks), 0)
#define ink_sprint_line(e, room, ticks) false
#else
uint32_t ink_sprint_arc(ink_engine *e, uint32_t room, uint32_t ticks);
bool ink_sprint_line(ink_engine *e, uint32_t room, uint32_t ticks);
#endif

// output.c
void ink_emit(ink_engine *e, uint32_t op, uint32_t value, uint32_t min_wait);
void ink_send_levels(ink_engine *e);
void ink_face(ink_engine *e, uint32_t axes, uint32_t backward);
void ink_send_steps(ink_engine *e);
void ink_count_steps(ink_engine *e, uint32_t axis, uint32_t steps);
bool ink_plain(const ink_engine *e);

// tool.c
int32_t ink_forced_duty(const ink_engine *e);
void ink_send_tool(ink_engine *e);
void ink_scale_tool(ink_engine *e, uint32_t speed);
void ink_limit_burn(ink_engine *e);

static inline uint32_t ink_min(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static inline uint32_t ink_max(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

static inline uint32_t ink_abs(int32_t a) {
    return a < 0 ? 0u - (uint32_t)a : (uint32_t)a;
}

// a * b / 256, for any a and b whose result fits.
static inline uint32_t ink_scale(uint32_t a, uint32_t b) {
    return (a >> 8) * b + (a & 255) * (b >> 8) + (((a & 255) * (b & 255)) >> 8);
}

// Moves an axis's fraction on by `delta` substeps, and returns the whole steps that this makes.
static inline int32_t ink_whole_steps(ink_engine *e, uint32_t axis, int32_t delta) {
    int32_t total = (int32_t)(e->fraction[axis] & 255) + delta;
    e->fraction[axis] = (uint32_t)total & 255;
    return total >> 8;
}

// Anticlockwise, x moves against the sign of y, and y with the sign of x.
static inline int32_t ink_way_round(const ink_arc *arc, uint32_t axis, bool clockwise) {
    return ((arc->at[axis ^ 1] < 0) ^ clockwise ^ axis) ? 1 : -1;
}

#endif
