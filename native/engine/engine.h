// The step engine: planned blocks in, timed pin events out.
//
// Python and the engine share two arrays of 32-bit words, an ink_engine and a ring of ink_blocks.
// Each word has one writer, so neither side takes a lock; the two latches, which the engine sets,
// Python only clears. Integers only, no allocation, no chip registers. docs/engine.md explains the
// units.
#ifndef INK_ENGINE_H
#define INK_ENGINE_H

#include <stdbool.h>
#include <stdint.h>

#define INK_AXES 4
#define INK_SWITCHES 6
#define INK_LONG_MS 60000u    // longer than any debounce, or any pen's lift
#define INK_SUBSTEPS 256      // block distances are in 1/256 step
#define INK_BEAT 256          // path lengths are in 1/256 beat
#define INK_TOP (1u << 30)    // speeds are stored squared, as a fraction of this
#define INK_COUNTER 0xffffu   // head, tail and pixel_tail wrap here
#define INK_MAX_SLICE 0x7000u // most ticks that one render covers, so that a wait fits 16 bits
#define INK_MAX_GAP 0x1000u   // longest `gap` or `setup`, in ticks

enum { INK_LINE, INK_ARC, INK_DWELL, INK_KIND = 3 };
enum {
    INK_SLACK = 4,   // takes up backlash: the steps do not count towards the position
    INK_DYNAMIC = 8, // the tool's duty scales with speed / feed
};

// STOP brakes and ABORT does not. Both then discard every block until the command changes.
enum { INK_RUN, INK_HOLD, INK_STOP, INK_ABORT };

// The bits of `fault`. While any is set, the tool is off and every block is discarded.
enum {
    INK_BAD_BLOCK = 1,
    INK_BURN_LIMIT = 2,
    INK_STALL = 4,         // the pins stopped dead, at a speed at which the motors cannot
    INK_DEAD_PLAYER = 8,   // events no longer reach the pins
    INK_FIRST_SWITCH = 16, // and a bit for each switch after it
};

// What a switch means.
enum {
    INK_KILL,  // a fault, for as long as it is pressed
    INK_LIMIT, // a fault at each new press, so that the machine can move off it
    INK_LID,   // a hold with the tool off
};

typedef struct {
    uint32_t kind;            // INK_LINE, INK_ARC or INK_DWELL, plus flags
    volatile uint32_t exit;   // speed² allowed at the end; the planner only ever raises it
    volatile uint32_t cruise; // speed² to travel at
    uint32_t accel;           // change of speed² per beat
    uint32_t length;          // in 1/256 beat; a dwell counts whole beats
    uint32_t period;          // 1/4096 ticks per beat at INK_TOP
    uint32_t tool;            // duty, 0 to 65535, while this block runs
    uint32_t feed;            // speed² at which an INK_DYNAMIC tool has its whole duty
    union {
        struct {
            int32_t delta[INK_AXES];
            uint32_t pixels; // a raster row takes this many duties from the pixel ring
            uint32_t first_pixel;
        } line;
        struct {
            int32_t delta[2];
            int32_t start[2]; // from the centre
            uint32_t aspect;  // (steps/mm of axis 0 / steps/mm of axis 1)², times 2^23
            int32_t unit;     // x dy - y dx per 1/256 beat; negative turns clockwise
        } arc;
    };
    uint32_t tag;        // the planner's label, such as a line number
    uint32_t planner[3]; // not read here
} ink_block;

// Wait, then act. `op` is op_step, op_level or op_tool plus the ticks since the previous event.
//   step:  drive the pins to `value` for one pulse width, then back to their levels
//   level: drive the pins to `value` and keep them there
//   tool:  set the tool's PWM compare register to `value`
typedef struct {
    uint32_t op;
    uint32_t value;
} ink_event;

// Pins are bits of a 32-bit image. The port decides which bit is which pin.
typedef struct {
    uint32_t step;
    uint32_t direction; // toggled while the axis moves backward
    uint32_t coils;     // every pin in `pattern`
    uint32_t phase;     // counts all steps, and indexes `pattern`
    uint32_t pattern[8];
} ink_axis;

typedef struct {
    uint32_t pin;   // its bit in the levels that ink_sense is given
    uint32_t level; // of that pin, when pressed
    uint32_t debounce_ms;
    uint32_t meaning;
    uint32_t count_ms, pressed; // Python gives their first values
} ink_switch;

typedef struct {
    int32_t error[INK_AXES]; // an axis steps when its error reaches zero
    uint32_t rate[INK_AXES];
    uint32_t axes;
    uint32_t pixel, pixel_error;
} ink_line;

typedef struct {
    int64_t discriminant; // zero on the circle, positive outside
    int64_t gradient[2];
    int64_t curve[2]; // how much one step changes a gradient, halved
    int32_t at[2];    // from the centre, in substeps
    int32_t to_go[2]; // in steps
    uint32_t swept;   // x dy - y dx not yet counted as distance
    uint32_t overrun; // steps made after the planned length ran out
} ink_arc;

typedef struct ink_engine ink_engine;
typedef uint32_t (*ink_renderer)(ink_engine *, ink_event *, uint32_t capacity, uint32_t ticks);
typedef void (*ink_senser)(ink_engine *, const uint32_t *levels, uint32_t ms);

struct ink_engine {
    // Written by Python at any time.
    volatile uint32_t head; // blocks queued so far
    volatile uint32_t command;
    volatile int32_t tool_override; // a duty that beats every block's, or -1
    volatile uint32_t streaming;    // more blocks are due, so running dry is an underrun
    volatile uint32_t released;     // coil pins to keep low

    // Written by the engine.
    volatile uint32_t tail; // blocks finished so far
    volatile uint32_t pixel_tail;
    volatile uint32_t resting; // nothing moves or dwells
    uint32_t speed;            // squared
    uint32_t tag;              // of the block that ran last
    uint32_t backward;         // one bit an axis: the way it stepped last
    uint32_t duty;             // the tool's, as last sent
    uint32_t underruns;
    uint32_t fault;             // a latch
    uint32_t rendered;          // ticks covered by the last render
    int32_t position[INK_AXES]; // in steps; Python may set it while the queue is empty

    // Set up by Python while at rest.
    uint32_t gap;   // fewest ticks between two events: a pulse and the pause after it
    uint32_t setup; // fewest ticks from a direction change to a step
    uint32_t op_step, op_level, op_tool;
    uint32_t tool_scale;         // the compare value for a duty of 65536
    int32_t tool_at_rest;        // the duty whenever nothing runs, or -1 to keep the last
    uint32_t burn_limit;         // most ticks away from tool_at_rest without a step; 0 for no limit
    uint32_t inverted;           // pins whose level is flipped
    uint32_t fraction[INK_AXES]; // substeps past position - 1/2
    ink_axis axis[INK_AXES];

    // Safety. Python sets these up, and may change tool_boost and homing at any time.
    uint32_t opened;    // a latch: a lid is open, or has been
    uint32_t stop_dead; // the highest speed² from which the motors can stop at once
    uint32_t tool_safe; // the duty that leaves no mark
    uint32_t limp_ms;   // after this long at tool_safe for a fault or a lid, the duty is 0
    int32_t tool_boost; // changes the blocks' duties by this many 1/4096, up to as much again
    uint32_t homing;    // limit switches raise no fault
    uint32_t switch_count;
    ink_switch switches[INK_SWITCHES];

    // Private.
    uint32_t order;   // `command`, or what an open lid makes of it
    uint32_t cut_ms;  // how long a fault or a lid has had the tool off
    uint32_t compare; // the tool's, as last sent
    uint32_t levels;
    uint32_t wanted;  // the duty that the blocks ask for
    uint32_t burning; // ticks counted against burn_limit
    uint32_t left;    // of the block's length
    uint32_t reach;   // beyond this much `left`, braking is not in sight
    uint32_t steps;   // one bit an axis: what the beat in progress will step
    bool in_beat, last_beat, stepped, levels_sent;
    int32_t due;                          // 1/64 ticks from the last event to the end of the beat
    uint32_t min_wait;                    // before the next step
    uint32_t timed_speed, timed_interval; // the last answer of ink_interval
    union {
        ink_line line;
        ink_arc arc;
    };
    const ink_block *block; // NULL between blocks
    const ink_block *queue;
    const uint16_t *pixels;
    uint32_t queue_mask, pixel_mask;
    ink_event *out;
    ink_renderer render; // these two are for players built as separate modules
    ink_senser sense;
};

// Ring sizes are powers of two. The engine's memory starts zeroed.
void ink_attach(ink_engine *e, const ink_block *queue, uint32_t blocks, const uint16_t *pixels,
                uint32_t pixel_count);

// Renders about `ticks` of motion and returns the number of events. It stops early when `events`
// is nearly full or the machine is at rest, and may run over by up to 1200 ticks plus a few gaps.
// e->rendered has the exact time covered.
uint32_t ink_render(ink_engine *e, ink_event *events, uint32_t capacity, uint32_t ticks);

// Obeys the switches. Call it before each round of rendering, with the levels of 64 pins and the
// time since the last call.
void ink_sense(ink_engine *e, const uint32_t *levels, uint32_t ms);

// Whether a fault or a lid wants the tool off. A player then cuts a beam ahead of its events.
static inline bool ink_cut(const ink_engine *e) {
    return e->fault | e->opened;
}

// A player says that its pins ran out of events at this speed².
static inline void ink_stall(ink_engine *e, uint32_t speed) {
    if (speed > e->stop_dead) {
        e->fault |= INK_STALL;
    }
}

#endif
