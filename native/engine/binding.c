// The engine as the MicroPython module `inkstep_engine`. Only integers and buffers cross over, so
// one armv6m build serves boards with and without a floating-point unit.
#include "py/dynruntime.h"

#include "engine.h"

// The number of `size`-byte items in a buffer, which must hold at least one.
static uint32_t items_of(mp_obj_t object, size_t size, void **items) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_WRITE);
    if (buffer.len < size || (uintptr_t)buffer.buf & (sizeof(void *) - 1)) {
        mp_raise_ValueError(MP_ERROR_TEXT("buffer too small or misaligned"));
    }
    *items = buffer.buf;
    uint32_t count = 1;
    while (count <= INK_COUNTER / 4 && 2 * count * size <= buffer.len) {
        count *= 2;
    }
    return count; // rounded down to a power of two
}

// attach(state, queue, pixels). The caller keeps all three alive.
static mp_obj_t attach(mp_obj_t state, mp_obj_t queue, mp_obj_t pixels) {
    void *engine, *blocks, *duties;
    items_of(state, sizeof(ink_engine), &engine);
    uint32_t block_count = items_of(queue, sizeof(ink_block), &blocks);
    uint32_t duty_count = items_of(pixels, sizeof(uint16_t), &duties);
    ink_attach(engine, blocks, block_count, duties, duty_count);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_3(attach_obj, attach);

// render(state, events, ticks) -> the number of events
static mp_obj_t render(mp_obj_t state, mp_obj_t events, mp_obj_t ticks) {
    void *memory, *out;
    items_of(state, sizeof(ink_engine), &memory);
    uint32_t capacity = items_of(events, sizeof(ink_event), &out);
    ink_engine *engine = memory;
    if (engine->queue == NULL) {
        mp_raise_ValueError(MP_ERROR_TEXT("not attached"));
    }
    return MP_OBJ_NEW_SMALL_INT(ink_render(engine, out, capacity, mp_obj_get_int(ticks)));
}
static MP_DEFINE_CONST_FUN_OBJ_3(render_obj, render);

// sense(state, levels, ms), for a port with no native player. `levels` is of the first 30 pins.
static mp_obj_t sense(mp_obj_t state, mp_obj_t levels, mp_obj_t ms) {
    void *engine;
    items_of(state, sizeof(ink_engine), &engine);
    uint32_t image[2] = {(uint32_t)mp_obj_get_int(levels), 0};
    ink_sense(engine, image, (uint32_t)mp_obj_get_int(ms));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_3(sense_obj, sense);

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    (void)n_args, (void)n_kw, (void)args;
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_attach, MP_OBJ_FROM_PTR(&attach_obj));
    mp_store_global(MP_QSTR_render, MP_OBJ_FROM_PTR(&render_obj));
    mp_store_global(MP_QSTR_sense, MP_OBJ_FROM_PTR(&sense_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
