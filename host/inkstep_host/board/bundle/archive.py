"""Packs a small board's modules into one file. The firmware's system/small.py gives the format."""

import struct
import zlib

from inkstep_host.board.bundle import deflater

_FORMAT = 2
_WINDOW_BITS = 10  # loading a module takes a window's worth of heap


def pack(
    members: dict[str, bytes], plain: dict[str, bytes], stream_bytes: int, slow: bool
) -> bytes:
    """`members` are compressed, about `stream_bytes` of them to a stream, and `plain` are not.

    The `slow` way takes seconds, and packs tighter.
    """
    streams: list[dict[str, bytes]] = []
    for path, data in members.items():
        if not streams or sum(map(len, streams[-1].values())) > stream_bytes:
            streams.append({})
        streams[-1][path] = data
    index, body = " ", b""
    for stream in streams:
        data, skip = b"".join(stream.values()), 0
        packed = deflater.deflate(data, _WINDOW_BITS) if slow else _deflate(data)
        for path, data in stream.items():
            index += f"/{path.removesuffix('.mpy')}:{len(body)},{len(packed)},{skip} "
            skip += len(data)
        body += packed
    for path, data in plain.items():
        index += f"/{path.removesuffix('.mpy')}:{len(body)},0,0 "
        body += data
    head = _deflate(index.encode())
    return struct.pack("<BH", _FORMAT, len(head)) + head + body


def _deflate(data: bytes) -> bytes:
    """As small as zlib makes it. Its memory level also sets how often it starts a new block."""
    packers = (zlib.compressobj(9, wbits=-_WINDOW_BITS, memLevel=level) for level in range(4, 10))
    return min((packer.compress(data) + packer.flush() for packer in packers), key=len)
