// For the players' bindings.
#pragma once

#include "py/dynruntime.h"

// Where an array's items are. Raises TypeError for any other object.
static inline void *memory_of(mp_obj_t object) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(object, &buffer, MP_BUFFER_WRITE);
    return buffer.buf;
}
