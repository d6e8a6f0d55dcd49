// Feeds the engine seeded, half-sensible garbage under the sanitizers: `fuzz [ROUNDS]`.
//
// Whatever the blocks hold, the engine must stay inside its buffers, keep the gap between events,
// count exactly the steps that it sends, and have the tool off whenever a switch says so.
#include <stdio.h>
#include <stdlib.h>

#include "../engine/engine.h"

enum { BLOCKS = 8, PIXELS = 64, SLICES = 60, OP_STEP = 0, OP_LEVEL = 1 << 16, OP_TOOL = 2 << 16 };

static uint64_t state;
static unsigned long round_number, steps_seen;

static uint32_t any(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32);
}

// Numbers of every size, up to `bits` bits.
static uint32_t sized(uint32_t bits) {
    return any() >> (32 - bits + any() % bits);
}

static int32_t either_sign(uint32_t value) {
    return (int32_t)(any() & 1 ? value : 0u - value);
}

static void require(bool condition, const char *what) {
    if (!condition) {
        printf("round %lu: %s\n", round_number, what);
        exit(1);
    }
}

static void invent(ink_block *block) {
    *block = (ink_block){.kind = any() % 3 | (any() & INK_DYNAMIC),
                         .exit = sized(30),
                         .cruise = sized(30) | (any() & 1) << 27,
                         .accel = 1 + sized(29),
                         .length = (1 + sized(12)) * INK_BEAT,
                         .period = 4096 + sized(24),
                         .tool = sized(16),
                         .feed = sized(30)};
    for (int axis = 0; axis < (any() & 1 ? 2 : INK_AXES); axis++) {
        block->line.delta[axis] = either_sign(any() % (block->length + 1));
    }
    if ((block->kind & INK_KIND) == INK_ARC) {
        block->arc.start[0] = either_sign(sized(26));
        block->arc.start[1] = either_sign(sized(26));
        block->arc.aspect = any() & 1 ? 1u << 23 : (1u << 17) + sized(28);
        block->arc.unit =
            either_sign(1 + (any() & 1 ? sized(20) : (uint32_t)abs(block->arc.start[0]) >> 8));
    } else if (any() % 4 == 0) {
        block->line.pixels = sized(6) % (block->length / INK_BEAT + 1);
        block->line.first_pixel = any();
    }
    while (any() % 8 == 0) {
        uint32_t word = any() % (sizeof *block / 4);
        ((uint32_t *)block)[word] = any() & 1 ? sized(32) : (any() << 30) - (any() & 1);
    }
    block->kind &= ~(uint32_t)INK_SLACK;
}

static void run_round(void) {
    ink_engine *e = calloc(1, sizeof *e);
    ink_block *queue = calloc(BLOCKS, sizeof *queue);
    uint16_t *pixels = calloc(PIXELS, sizeof *pixels);
    uint32_t capacity = sized(9), levels = 0;
    ink_event *events = malloc(capacity * sizeof *events + 1);
    int32_t counted[INK_AXES] = {0};

    ink_attach(e, queue, BLOCKS, pixels, PIXELS);
    e->op_level = OP_LEVEL, e->op_tool = OP_TOOL, e->tool_scale = 65536;
    e->gap = 1 + sized(12), e->setup = sized(12), e->burn_limit = sized(24);
    e->tool_override = -1, e->tool_at_rest = (int32_t)(any() & 1) - 1;
    for (int axis = 0; axis < INK_AXES; axis++) {
        e->axis[axis].step = 1u << axis;
        e->axis[axis].direction = 16u << axis;
    }
    e->tool_safe = e->tool_at_rest ? sized(16) : 0, e->limp_ms = sized(8);
    e->switch_count = any() % (INK_SWITCHES + 2);
    for (int i = 0; i < INK_SWITCHES; i++) {
        e->switches[i] = (ink_switch){any(), 1, sized(6), any() % 3, 0, 0};
    }
    for (int slice = 0; slice < SLICES; slice++) {
        if (((e->head - e->tail) & INK_COUNTER) < BLOCKS && any() & 1) {
            invent(&queue[e->head % BLOCKS]);
            e->head++;
        }
        pixels[any() % PIXELS] = (uint16_t)any();
        e->command = any() % 16 ? INK_RUN : any() % 5;
        e->fault = e->opened = 0;
        uint32_t inputs[2] = {any() % 8 ? 0 : any(), any() % 8 ? 0 : any()};
        e->tool_boost = (int32_t)(any() % 8193) - 4096;
        ink_sense(e, inputs, any() % 4 ? 1 : any());
        bool was_cut = ink_cut(e);
        uint32_t count = ink_render(e, events, capacity, sized(16) | (any() & 1) << 14), ticks = 0;
        require(count <= capacity, "too many events");
        require(!(count && was_cut) || e->duty == 0 || e->duty == e->tool_safe,
                "a switch left the tool on");
        for (uint32_t i = 0; i < count; i++) {
            uint32_t wait = events[i].op & 0xffff, op = events[i].op - wait;
            require(op <= OP_TOOL && wait >= e->gap, "a wait is out of range");
            ticks += wait;
            levels = op == OP_LEVEL ? events[i].value : levels;
            for (int axis = 0; op == OP_STEP && axis < INK_AXES; axis++) {
                int32_t pulse = (int32_t)(events[i].value >> axis & 1);
                counted[axis] += levels & 16u << axis ? -pulse : pulse;
                steps_seen += (unsigned long)pulse;
            }
        }
        require(ticks == e->rendered, "`rendered` is not the sum of the waits");
        for (int axis = 0; axis < INK_AXES; axis++) {
            require(counted[axis] == e->position[axis], "the position differs from the steps");
        }
    }
    free(events), free(pixels), free(queue), free(e);
}

int main(int argc, char **argv) {
    unsigned long rounds = argc > 1 ? strtoul(argv[1], NULL, 10) : 20000;
    for (round_number = 0; round_number < rounds; round_number++) {
        state = round_number * 0x9e3779b97f4a7c15u;
        run_round();
    }
    require(steps_seen > rounds, "hardly anything moved");
    printf("%lu rounds, %lu steps, no fault found\n", rounds, steps_seen);
    return 0;
}
