"""Packs a small board's modules into one file. The firmware's system/small.py gives the format."""

import struct
import zlib
from collections.abc import Iterable, Mapping

from inkstep_host.board.bundle import deflater

_FORMAT = 3
PLAIN = 0  # in place of a window's bits: not compressed
WINDOW_BITS = 10  # loading a module takes a window's worth of heap
FIRST_WINDOW_BITS = 13  # for what is loaded while the heap is still empty

Stream = tuple[int, Mapping[str, bytes]]  # its window's bits, and its members by their paths


def in_streams(members: Mapping[str, bytes], stream_bytes: int) -> list[Stream]:
    """`members` in streams of about `stream_bytes` each."""
    streams: list[dict[str, bytes]] = []
    for path, data in members.items():
        if not streams or sum(map(len, streams[-1].values())) > stream_bytes:
            streams.append({})
        streams[-1][path] = data
    return [(WINDOW_BITS, each) for each in streams]


def pack(streams: Iterable[Stream], slow: bool) -> bytes:
    """The `slow` way takes seconds, and packs tighter."""
    deflate = deflater.deflate if slow else _deflate
    index, body = " ", b""
    for bits, members in streams:
        whole = b""
        for path, data in members.items():
            start, skip = (len(body), len(whole)) if bits else (len(body) + len(whole), 0)
            index += f"/{path.removesuffix('.mpy')}:{start},{bits},{skip} "
            whole += data
        body += deflate(whole, bits) if bits and whole else whole
    head = deflate(index.encode(), WINDOW_BITS)
    return struct.pack("<BH", _FORMAT, len(head)) + head + body


def _deflate(data: bytes, bits: int) -> bytes:
    """As small as zlib makes it. Its memory level also sets how often it starts a new block."""
    packers = (zlib.compressobj(9, wbits=-bits, memLevel=level) for level in range(4, 10))
    return min((packer.compress(data) + packer.flush() for packer in packers), key=len)
