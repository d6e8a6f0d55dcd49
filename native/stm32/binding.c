// The player as the MicroPython module `inkstep_stm32`.
#include "py/dynruntime.h"

#include "../common/memory_of.h"
#include "player.h"

stm32_player player; // not static: the linker has no room for that

// attach(state, setup), before the others. The caller keeps both arrays alive.
static mp_obj_t attach(mp_obj_t state, mp_obj_t setup) {
    stm32_attach(&player, memory_of(state), memory_of(setup));
    return state;
}
static MP_DEFINE_CONST_FUN_OBJ_2(attach_obj, attach);

// refill(timer): the callback of a hard timer, every millisecond
static mp_obj_t refill(mp_obj_t timer) {
    stm32_refill(&player);
    return timer;
}
static MP_DEFINE_CONST_FUN_OBJ_1(refill_obj, refill);

// play(timer): the callback of TIM9's channel 1
static mp_obj_t play(mp_obj_t timer) {
    stm32_play(&player);
    return timer;
}
static MP_DEFINE_CONST_FUN_OBJ_1(play_obj, play);

// playing() -> 0 or 1
static mp_obj_t playing(void) {
    return MP_OBJ_NEW_SMALL_INT(player.head != player.tail);
}
static MP_DEFINE_CONST_FUN_OBJ_0(playing_obj, playing);

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    (void)n_args, (void)n_kw, (void)args;
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_attach, MP_OBJ_FROM_PTR(&attach_obj));
    mp_store_global(MP_QSTR_refill, MP_OBJ_FROM_PTR(&refill_obj));
    mp_store_global(MP_QSTR_play, MP_OBJ_FROM_PTR(&play_obj));
    mp_store_global(MP_QSTR_playing, MP_OBJ_FROM_PTR(&playing_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
