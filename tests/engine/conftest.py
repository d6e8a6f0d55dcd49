"""Runs scenarios on the prebuilt x64 module, in real MicroPython."""

import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from inkstep_host.base import resources
from scenario import LEVEL, STEP, TICK_HZ, TOOL

SCRIPT = """
import json, struct, sys
sys.path.append(sys.argv[1])
import inkstep_engine
for line in sys.stdin:
    state, queue, pixels, ticks, pokes = json.loads(line)
    state, queue, pixels = [bytearray(bytes.fromhex(text)) for text in (state, queue, pixels)]
    inkstep_engine.attach(state, queue, pixels)
    events, slices = bytearray(8 * 512), []
    while len(slices) <= max([0] + [int(key) for key in pokes]) or slices[-1]:
        for index, word in pokes.get(str(len(slices)), {}).items():
            struct.pack_into("<i", state, 4 * int(index), word)
        slices.append(events[: 8 * inkstep_engine.render(state, events, ticks)].hex())
    print(json.dumps([slices, state[: 4 * 80].hex()]))
"""


@dataclass
class Played:
    """What a logic analyser on the pins would show, with idle time left out."""

    slices: list
    state: bytes

    def __post_init__(self):
        ops, self.values = np.frombuffer(b"".join(self.slices), "<u4").reshape(-1, 2).T.astype(int)
        self.kinds, self.waits = ops >> 16, ops & 0xFFFF
        self.times = np.cumsum(self.waits) / TICK_HZ
        latest = np.maximum.accumulate(np.arange(len(ops)) * (self.kinds == LEVEL))
        self.levels = self.values[latest]
        self.words = np.frombuffer(self.state, "<i4")

    def steps(self, axis):
        """+1, -1 or 0 at each event."""
        pulsed = (self.kinds == STEP) * (self.values >> 2 * axis & 1)
        return pulsed * (1 - 2 * (self.levels >> 2 * axis + 1 & 1))

    def step_times(self, axis):
        return self.times[self.steps(axis) != 0]

    def tool_changes(self):
        return self.times[self.kinds == TOOL], self.values[self.kinds == TOOL]


@pytest.fixture
def play():
    pytest.importorskip("micropython_run", reason="needs MicroPython with native code")

    def run(*scenarios):
        lines = [
            [s.state().hex(), s.queue().hex(), s.pixel_ring().hex(), s.slice_ticks, s.pokes]
            for s in scenarios
        ]
        command = [sys.executable, "-m", "micropython_unix", "-X", "heapsize=64M", "-c", SCRIPT]
        output = subprocess.run(
            [*command, resources.PREBUILT / "x64"],
            input="".join(json.dumps(line) + "\n" for line in lines),
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert not output.stderr
        results = [json.loads(line) for line in output.stdout.splitlines()]
        assert len(results) == len(scenarios)
        played = [Played([bytes.fromhex(s) for s in r[0]], bytes.fromhex(r[1])) for r in results]
        return played[0] if len(played) == 1 else played

    return run
