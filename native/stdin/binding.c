// The MicroPython module `inkstep_stdin`: reads and writes a stream without ever waiting.
//
// Stock MicroPython cannot say how many bytes wait on USB, or how many would fit, and asking for
// too many blocks. Polling for each byte from Python takes longer than planning the line that they
// spell.
#include "py/dynruntime.h"
#include "py/stream.h"

#define CTRL_C 3

// read(stream, scratch) -> bytes. It stops after a Ctrl-C, as what follows may be for the REPL.
static mp_obj_t read_waiting(mp_obj_t stream, mp_obj_t into) {
    const mp_stream_p_t *io = mp_get_stream_raise(stream, MP_STREAM_OP_READ | MP_STREAM_OP_IOCTL);
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(into, &buffer, MP_BUFFER_WRITE);
    uint8_t *bytes = buffer.buf;
    size_t count = 0;
    int error;
    while (count < buffer.len &&
           io->ioctl(stream, MP_STREAM_POLL, MP_STREAM_POLL_RD, &error) == MP_STREAM_POLL_RD &&
           io->read(stream, bytes + count, 1, &error) == 1 && bytes[count++] != CTRL_C) {
    }
    return count ? mp_obj_new_bytes(bytes, count) : mp_const_empty_bytes;
}
static MP_DEFINE_CONST_FUN_OBJ_2(read_obj, read_waiting);

// write(stream, data) -> how many of its bytes there was room for
static mp_obj_t write_fitting(mp_obj_t stream, mp_obj_t data) {
    const mp_stream_p_t *io = mp_get_stream_raise(stream, MP_STREAM_OP_WRITE | MP_STREAM_OP_IOCTL);
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(data, &buffer, MP_BUFFER_READ);
    const uint8_t *bytes = buffer.buf;
    size_t count = 0;
    int error;
    while (count < buffer.len &&
           io->ioctl(stream, MP_STREAM_POLL, MP_STREAM_POLL_WR, &error) == MP_STREAM_POLL_WR &&
           io->write(stream, bytes + count, 1, &error) == 1) {
        count++;
    }
    return MP_OBJ_NEW_SMALL_INT(count);
}
static MP_DEFINE_CONST_FUN_OBJ_2(write_obj, write_fitting);

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    (void)n_args, (void)n_kw, (void)args;
    MP_DYNRUNTIME_INIT_ENTRY
    mp_store_global(MP_QSTR_read, MP_OBJ_FROM_PTR(&read_obj));
    mp_store_global(MP_QSTR_write, MP_OBJ_FROM_PTR(&write_obj));
    MP_DYNRUNTIME_INIT_EXIT
}
