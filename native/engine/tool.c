// The tool's PWM duty: a servo angle or a laser power, changed in step with the motion.
#include "internal.h"

// The duty that beats every block's, or -1.
//
// A pen's `tool_safe` is a train of pulses, and a laser wired to its pin would take those for
// power. So making a tool safe never starts them, and a fault or a lid ends them once the pen is
// up.
int32_t ink_forced_duty(const ink_engine *e) {
    int32_t duty = ink_cut(e) ? (int32_t)e->tool_safe : e->tool_override;
    bool limp = e->duty == 0 || e->cut_ms > e->limp_ms;
    return duty > 0 && e->tool_safe && limp ? 0 : duty;
}

void ink_send_tool(ink_engine *e) {
    int32_t forced = ink_forced_duty(e);
    uint32_t duty = e->wanted, gain = 4096;
    if (forced >= 0) {
        duty = (uint32_t)forced;
        if (duty == 0 && e->wanted == e->tool_safe) {
            e->wanted = 0; // a pen that was up anyway stays limp until its next block
        }
    } else if (e->tool_at_rest >= 0 && e->resting) {
        duty = (uint32_t)e->tool_at_rest;
    } else {
        gain += (uint32_t)e->tool_boost;
    }
    duty &= 0xffff;
    uint32_t compare = (ink_min((duty * gain) >> 12, 0xffff) * e->tool_scale) >> 16;
    if (duty != e->duty || compare != e->compare) {
        e->duty = duty;
        e->compare = compare;
        ink_emit(e, e->op_tool, compare, e->gap);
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
        e->fault |= INK_BURN_LIMIT;
    }
    e->stepped = false;
}
