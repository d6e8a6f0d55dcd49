// Straight lines: a Bresenham DDA on up to four axes, with ends exact to 1/256 step.
//
// An axis steps on the beat in which its true position crosses a half step, so it is never more
// than half a step from the line. A raster row is a line with one more DDA, which counts pixels.
#include "internal.h"

bool ink_line_load(ink_engine *e) {
    const ink_block *block = e->block;
    ink_line *line = &e->line;
    uint32_t beats = block->length / INK_BEAT;
    if (block->length % INK_BEAT || block->line.pixels > ink_min(beats, e->pixel_mask)) {
        return false;
    }

    uint32_t stepping = 0, backward = 0;
    line->axes = 0;
    for (uint32_t axis = 0; axis < INK_AXES; axis++) {
        int32_t delta = block->line.delta[axis];
        line->rate[axis] = ink_abs(delta);
        if (line->rate[axis] > block->length) {
            return false; // more than one step a beat
        }
        uint32_t fraction = e->fraction[axis] & 255;
        uint32_t to_first_step = delta < 0 ? fraction + 1 : INK_SUBSTEPS - fraction;
        line->error[axis] = -(int32_t)(to_first_step * beats);
        if (ink_whole_steps(e, axis, delta)) {
            stepping |= 1u << axis;
            backward |= (uint32_t)(delta < 0) << axis;
            line->axes = axis + 1;
        }
    }
    line->pixel = block->line.first_pixel;
    line->pixel_error = block->line.pixels >> 1; // a beat belongs to the pixel under its middle
    ink_face(e, stepping, backward);
    return true;
}

static void next_pixel(ink_engine *e) {
    ink_line *line = &e->line;
    uint32_t beats = e->block->length / INK_BEAT;
    if (line->pixel_error >= beats) {
        line->pixel_error -= beats;
        line->pixel++;
    }
    line->pixel_error += e->block->line.pixels;
    e->pixel_tail = line->pixel & INK_COUNTER;
    e->wanted = e->pixels[line->pixel & e->pixel_mask];
}

uint32_t ink_line_beat(ink_engine *e) {
    ink_line *line = &e->line;
    uint32_t steps = 0;
    for (uint32_t axis = 0; axis < line->axes; axis++) {
        line->error[axis] += (int32_t)line->rate[axis];
        if (line->error[axis] >= 0) {
            line->error[axis] -= (int32_t)e->block->length;
            steps |= 1u << axis;
        }
    }
    if (e->block->line.pixels) {
        next_pixel(e);
    }
    e->steps = steps;
    e->last_beat = e->left <= INK_BEAT;
    return INK_BEAT;
}
