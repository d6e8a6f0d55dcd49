"""Frozen: the desktop programs of the packet dialects. Their bytes are written out."""

import contextlib
import struct
from pathlib import Path

from pytest import approx

from inkstep.protocols.packets import MOVE, WORD, Decoder, encode
from inkstep_host.virtual.board import VirtualBoard
from releases.harness import Uart, check_drawing, marks, trace


@contextlib.contextmanager
def connected(name, model=None, first=""):
    machine = Path(__file__).parent / "machines" / f"{name}.toml"
    with VirtualBoard(machine, model) as board, Uart(board, first) as port:

        def position_after(packets, seconds):
            port.write(bytes.fromhex(packets))
            port.sleep(seconds)
            return board.rig.position

        yield port, position_after


def test_the_codec():
    assert encode(WORD, 2, 999).hex() == "ff0203e700"
    assert encode(MOVE, 1, -1, 255, 1).hex() == "ff0100000000011a"
    decoder = Decoder(MOVE)
    packets = [decoder.feed(byte) for byte in bytes.fromhex("FF 01 01 F4 00 83 03 04")]
    assert packets[:-1] == [None] * 7 and tuple(packets[-1]) == (1, 500, -125, 3)


def test_stepper():
    with connected("stepper") as (_, position_after):
        assert position_after("FF04000000" * 3 + "FF03000000", 0.3) == approx((0, 0.2), abs=0.01)
        for spin, mm_s in (("FF0203E700", 100), ("FF0107CF00", -50)):
            before = position_after(spin, 0.4)[1]
            assert position_after("", 0.2)[1] - before == approx(0.2 * mm_s, rel=0.1)
        assert position_after("FF03000000", 0.3) == position_after("", 0.1)


def test_gantry():
    with connected("gantry") as (_, position_after):
        assert position_after("FF0101F400830304", 1.3) == approx((-10, 50), abs=0.01)
        assert position_after("FF0100000000011A", 1.6) == approx((10.4, 49.9), abs=0.01)
        position_after("FF01FE0C00000100", 0.5)  # 50 mm back, at 20 mm/s
        stopped = position_after("FF02000000000000", 0.2)
        assert stopped == position_after("", 0.1) == approx((10.4, 40), abs=1)


def test_servo():
    with connected("servo-gantry") as (port, position_after):
        staged = "FF0C29A000 FF0D29A000 FF0E7C0000"
        assert position_after(staged, 1) == approx((20, 20), abs=0.15)
        decoder = Decoder(WORD)
        reports = [packet for byte in port.unread if (packet := decoder.feed(byte))]
        assert {kind for kind, _ in reports} == {0, 1}
        assert reports[-1][1] * 4 / 24.48 == approx(20, abs=0.3)
        assert position_after("FF0914D000 FF0B14D000", 1) == approx((10, 10), abs=0.15)
        steps = "FF03000000" * 5 + "FF04000000"
        assert position_after(steps, 0.4) == approx((10, 10.4), abs=0.15)
        zeroed = "FF08000000 FF0A000000 FF0914D000 FF0B14D000"
        assert position_after(zeroed, 1) == approx((20, 20.4), abs=0.15)
        position_after("FF01400000 FF057C0000", 0.3)
        x, y = position_after("FF00000000", 0.3)
        assert x > 25 and y > 25
        position_after("FF02400000 FF067C0000", 0.3)
        assert position_after("FF07000000", 0.3) == approx((20, 20.4), abs=3)


def test_rows():
    def token(name, *numbers):
        return name + struct.pack(f">{len(numbers)}H", *numbers)

    pixels = (token(b"G1", x, 3) + b"S2M4" + token(b"G4", 32) + b"M5" for x in range(10, 20))
    with connected("engraver", {"start": (0, 590)}, "m.zero(0, 590)") as (port, _):
        port.write(token(b"ZZ", 20, 4) + token(b"G0", 10, 3) + b"".join(pixels) + b"RD")
        assert port.read(4) == b"MBGO"
        port.write(token(b"G1", 2601, 4) + b"RD")
        assert port.read(2) == b"RS"
        y = 594.6 - 3.5 * 0.2286
        check_drawing(marks(trace(port.board)), [[(10 * 0.2286, y), (20 * 0.2286, y)]])
