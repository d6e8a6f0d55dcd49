// The speed profile, one beat at a time.
//
// Under constant acceleration, speed² changes in proportion to distance. So each beat adds `accel`
// to speed², up to the lower of two ceilings:
//
//   speed²        ______________   cruise
//            .  '                ` .
//       .  '                         ` .    exit + accel * distance left
//   entry                                ` exit
#include "internal.h"

// A block with no successor ends at a standstill, whatever its `exit` says.
uint32_t ink_exit_speed(const ink_engine *e) {
    bool alone = ((e->head - e->tail) & INK_COUNTER) <= 1;
    return alone ? 0 : ink_min(e->block->exit, INK_TOP - 1);
}

// The square of the mean of two speeds, from their squares.
static uint32_t mean_speed(uint32_t a, uint32_t b) {
    if (a == b) {
        return a;
    }
    return ink_min((((a + b) >> 1) + ink_root(a) * ink_root(b)) >> 1, INK_TOP - 1);
}

// Near a standstill the speed changes by a large factor within one beat, and may even rise and
// fall again. Time the two halves apart.
static uint32_t slow_interval(const ink_block *block, uint32_t from, uint32_t to, uint32_t gain) {
    uint32_t ceiling = ink_max(ink_min(block->cruise, INK_TOP - 1), (from + to) >> 1);
    uint32_t middle = ink_min(ink_min(from, to) + (gain >> 1), ceiling);
    uint32_t first = ink_interval(block->period, mean_speed(from, middle));
    uint32_t second = ink_interval(block->period, mean_speed(middle, to));
    return (first + second + 1) >> 1;
}

// Travels `distance` along the block, and returns the time that takes in 1/64 tick.
uint32_t ink_advance(ink_engine *e, uint32_t distance) {
    const ink_block *block = e->block;
    uint32_t from = e->speed;
    uint32_t to = e->order == INK_RUN ? ink_min(block->cruise, INK_TOP - 1) : 0;
    uint32_t gain = ink_scale(block->accel, distance);
    if (to > from) {
        to = ink_min(to, from + gain);
    } else if (from > gain) {
        to = ink_max(to, from - gain);
    }

    e->left = e->last_beat || distance > e->left ? 0 : e->left - distance;
    if (e->left < e->reach) {
        to = ink_min(to, ink_exit_speed(e) + ink_scale(block->accel, e->left));
    }
    e->speed = to;

    uint32_t middle = (from + to) >> 1;
    if (block->kind & INK_DYNAMIC) {
        ink_scale_tool(e, middle);
    }
    if (ink_min(from, to) >> 3 < gain) {
        return ink_scale(slow_interval(block, from, to, gain), distance);
    }
    if (middle != e->timed_speed) {
        e->timed_speed = middle;
        e->timed_interval = ink_interval(block->period, middle);
    }
    return ink_scale(e->timed_interval, distance);
}
