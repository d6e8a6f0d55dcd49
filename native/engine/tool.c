// The tool's PWM duty: a servo angle or a laser power, changed in step with the motion.
#include "internal.h"

void ink_send_tool(ink_engine *e) {
    int32_t override = e->tool_override;
    uint32_t duty = e->wanted;
    if (override >= 0) {
        duty = (uint32_t) override;
    } else if (e->tool_at_rest >= 0 && (e->resting || e->fault)) {
        duty = (uint32_t)e->tool_at_rest;
    }
    duty &= 0xffff;
    if (duty != e->duty) {
        e->duty = duty;
        ink_emit(e, e->op_tool, (duty * e->tool_scale) >> 16, e->gap);
    }
}

// Scales the duty by speed / feed, which keeps a laser's energy per mm the same in a corner. The
// ratio has 256 levels, so that a long ramp does not need an event for every beat.
void ink_scale_tool(ink_engine *e, uint32_t speed) {
    uint32_t feed = ink_min(e->block->feed, INK_TOP - 1);
    if (speed < feed) {
        uint32_t ratio = ink_divide(ink_root(speed) << 8, ink_root(feed) | 1);
        e->wanted = ((e->wanted & 0xffff) * ink_min(ratio, 256)) >> 8;
    }
}

// Raises a fault, which puts the tool to rest, once it has been on too long in one place.
void ink_limit_burn(ink_engine *e) {
    if (e->stepped || (int32_t)e->duty == e->tool_at_rest || e->burn_limit == 0) {
        e->burning = 0;
    } else if ((e->burning += e->rendered) > e->burn_limit) {
        e->fault = INK_BURN_LIMIT;
    }
    e->stepped = false;
}
