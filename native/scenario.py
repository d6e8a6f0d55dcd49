"""Hand-built engine input, for running the native module without the firmware.

Speeds here are in beats/s, and accelerations in beats/s².
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

from cortex_m0 import CortexM0

TICK_HZ = 10_000_000
TOP_SPEED = 500_000
STEP, LEVEL, TOOL = 0, 1, 2
LINE, ARC, DWELL, SLACK, DYNAMIC = 0, 1, 2, 4, 8
HEAD, COMMAND, TOOL_OVERRIDE, STREAMING, TAIL, RESTING, UNDERRUNS, FAULT = 0, 1, 2, 3, 5, 7, 12, 13
POSITION, GAP, SETUP, TOOL_AT_REST, BURN_LIMIT, AXIS = 15, 19, 20, 25, 26, 32
STATE_WORDS = 176


def pack(words: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(words)}I", *(word & 0xFFFFFFFF for word in words))


@dataclass
class Scenario:
    """Axis n has its step pin on bit 2n, and its direction pin (high is backward) on bit 2n + 1."""

    top_speed: float = TOP_SPEED
    slice_ticks: int = 10_000
    blocks: list[list[int]] = field(default_factory=list)
    pixels: list[int] = field(default_factory=lambda: [0])
    words: dict[int, int] = field(default_factory=dict)  # of the state, at the start
    pokes: dict[int, dict[int, int]] = field(default_factory=dict)  # slice -> words to write

    def line(self, steps: Sequence[float], speed: float, accel: float, **more: float) -> None:
        shape = [round(each * 256) for each in [*steps, 0, 0, 0][:4]]
        beats = math.ceil(max(map(abs, shape)) / 256)
        row = [int(more.pop("pixels", 0)), int(more.pop("first_pixel", 0))]
        self._add(LINE, shape + row, beats * 256, speed, accel, **more)

    def circle(
        self, radius: int, clockwise: bool, speed: float, accel: float, **more: float
    ) -> None:
        shape = [0, 0, radius * 256, 0, 1 << 23, -radius if clockwise else radius]
        self._add(ARC, shape, round(2 * math.pi * radius * 256), speed, accel, **more)

    def dwell(self, milliseconds: int, tool: int = 0) -> None:
        self.blocks.append([DWELL, 0, 0, 0, milliseconds, TICK_HZ // 1000 * 4096, tool] + [0] * 11)

    def state(self) -> bytes:
        words = {HEAD: len(self.blocks), TOOL_OVERRIDE: -1, RESTING: 1, GAP: 20, SETUP: 20}
        words |= {21: STEP << 16, 22: LEVEL << 16, 23: TOOL << 16, 24: 65536, TOOL_AT_REST: -1}
        for axis in range(4):
            words |= {28 + axis: 128, AXIS + 12 * axis: 1 << 2 * axis}
            words |= {AXIS + 12 * axis + 1: 2 << 2 * axis}
        words |= self.words
        return pack([words.get(index, 0) for index in range(STATE_WORDS)])

    def queue(self) -> bytes:
        slots = 1 << len(self.blocks).bit_length()
        return pack([word for block in self.blocks for word in block]).ljust(72 * slots, b"\0")

    def pixel_ring(self) -> bytes:
        ring = self.pixels + [0] * ((2 << len(self.pixels).bit_length()) - len(self.pixels))
        return struct.pack(f"<{len(ring)}H", *ring)

    def run_on_cortex(self, cpu: CortexM0) -> tuple[list[bytes], bytes]:
        """The events of each slice until the engine rests, and the final state."""
        state, events = cpu.buffer(self.state()), cpu.buffer(bytes(8 * 512))
        cpu.call("attach", state, cpu.buffer(self.queue()), cpu.buffer(self.pixel_ring()))
        slices: list[bytes] = []
        while len(slices) <= max(self.pokes, default=0) or slices[-1]:
            for index, word in self.pokes.get(len(slices), {}).items():
                state.write(4 * index, pack([word]))
            slices.append(events.read(8 * cpu.call("render", state, events, self.slice_ticks)))
        return slices, state.read(4 * 80)

    def _add(
        self,
        kind: int,
        shape: list[int],
        length: int,
        speed: float,
        accel: float,
        exit: float = 0,
        tool: float = 0,
        flags: float = 0,
    ) -> None:
        scale = 2**30 / self.top_speed**2
        cruise, period = int(speed**2 * scale), round(TICK_HZ * 4096 / self.top_speed)
        head = [kind | int(flags), int(exit**2 * scale), cruise, int(2 * accel * scale), length]
        self.blocks.append([*head, period, int(tool), cruise, *shape, 0, 0, 0, 0])
