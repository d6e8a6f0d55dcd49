// The switches that stop the machine. They are read here, at every refill, so they work whatever
// Python is doing. What they latch stays until Python clears it.
#include "internal.h"

// A switch's count rises while its pin says pressed, and falls while it does not. The switch
// changes state at either end, so a bouncing contact only delays it.
static void debounce(ink_switch *s, bool active, uint32_t ms) {
    if (!active) {
        s->count_ms -= ink_min(ms, s->count_ms);
        s->pressed &= s->count_ms != 0;
    } else if ((s->count_ms += ms) > s->debounce_ms) {
        s->count_ms = s->debounce_ms + 1;
        s->pressed = true;
    }
}

void ink_sense(ink_engine *e, const uint32_t *levels, uint32_t ms) {
    ms = ink_min(ms, INK_LONG_MS);
    for (uint32_t i = 0; i < ink_min(e->switch_count, INK_SWITCHES); i++) {
        ink_switch *s = &e->switches[i];
        bool before = s->pressed;
        debounce(s, (levels[s->pin >> 5 & 1] >> (s->pin & 31) & 1) == s->level, ms);
        if (!s->pressed) {
            continue;
        }
        if (s->meaning == INK_LID) {
            e->opened = true;
        } else if (s->meaning == INK_KILL || !(before || e->homing)) {
            e->fault |= (uint32_t)INK_FIRST_SWITCH << i;
        }
    }
    e->cut_ms = ink_cut(e) ? ink_min(e->cut_ms + ms, INK_LONG_MS) : 0;
}
