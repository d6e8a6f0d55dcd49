"""What the chip models share: time, timers, pins' histories, and loading a port."""

import builtins
import random
from collections import defaultdict
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np

from cortex_m0 import CortexM0
from inkstep import compat
from inkstep.machine import Machine
from inkstep.motion.engine import Engine
from inkstep.motors.stepdir import Motor
from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.machines import boards

NEVER = float("inf")


class Timer:
    """`machine.Timer`."""

    def __init__(self, model, number):
        assert number == -1
        self.model, self.due = model, NEVER
        model.timers.append(self)

    def init(self, *, period, callback, hard):
        assert self.due == NEVER
        self.period, self.callback, self.hard = period * self.model.hz // 1000, callback, hard
        self.due = self.model.now + self.period

    def deinit(self):
        self.due = NEVER


class Memory:
    """`machine.mem32` and `machine.mem8`."""

    def __init__(self, model):
        self.model = model

    def __getitem__(self, address):
        return self.model.read(address)

    def __setitem__(self, address, value):
        self.model.write(address, value & 0xFFFFFFFF)


class _Machine(Machine):
    """The firmware's machine with step/dir motors and a tool, and no sensors."""

    wired = False
    motors = SimpleNamespace(on=True)

    def _place(self, motors):  # the first call after the tool is built
        for axis, options in enumerate(self.config["motors"]):
            Motor(self, axis, options)
        super()._place(motors)


class Model:
    """`now` is in clock cycles. A subclass has `read`, `write`, `pass_time` and `modules`."""

    def __init__(self, hz, blocks):
        self.hz, self.now, self.random = hz, 0, random.Random(1)
        self.timers = []
        self.masked = False  # interrupts
        self.edges = defaultdict(list)  # pin -> [(seconds, level)]
        self.low = set()  # the inputs that something pulls low
        self.duties = []  # of the tool's pin: [(seconds, 0 to 1)]
        self.cpu = CortexM0()
        self._shared = {}  # id of an array -> the array, and its twin in the emulator
        self._loaded = {}
        self._failure = None
        for base, size in blocks:
            self.cpu.uc.mmio_map(base, size, self._bus_read, base, self._bus_write, base)

    def open(self, machine, board, **changes):
        config = boards.wire(machines.load(machine, protocols=[], **changes), boards.load(board))
        self.pins = config["pins"]
        self.port = self.load(self.port_name).Port()
        m = _Machine(Engine(self.port, config), config)
        m.zero()
        return m

    def watch(self, m, role, meaning, debounce_ms=0):
        """Makes an interlock of a switch to ground."""
        switch = SimpleNamespace(name=self.pins[role], active=0, pressed=False)
        switch.debounce_ms = debounce_ms
        m.supervisor.interlock(switch, meaning, role)

    def load(self, name):
        return self._import(f"inkstep.ports.{name}")

    @property
    def seconds(self):
        return self.now / self.hz

    def run(self, seconds):
        end = self.now + round(seconds * self.hz)
        while not self.masked and (timer := min(self.timers, key=lambda t: t.due)).due <= end:
            self.pass_time(max(timer.due, self.now))
            timer.due += timer.period
            timer.callback(0)
        self.pass_time(max(end, self.now))

    def set_level(self, pin, level):
        if level != len(self.edges[pin]) % 2:
            self.edges[pin].append((self.seconds, level))

    def set_duty(self, duty):
        if not self.duties or self.duties[-1][1] != duty:
            self.duties.append((self.seconds, duty))

    def times(self, role):
        return np.array([time for time, _ in self.edges[self.pins[role]]])

    def steps(self, axis):
        """The time of each pulse, and the position after it."""
        times = self.times(f"{axis}_step")[::2]
        forward = np.searchsorted(self.times(f"{axis}_dir"), times) % 2
        return times, np.cumsum(2 * forward - 1)

    def twin(self, array):
        """Native code sees a copy of each array, which is kept equal to it between calls."""
        if id(array) not in self._shared:
            self._shared[id(array)] = array, self.cpu.buffer(bytes(array))
        return self._shared[id(array)][1]

    def native(self, name):
        self.cpu.functions = functions = {}
        self.cpu.load(name)
        return SimpleNamespace(**{key: partial(self._call, functions, key) for key in functions})

    def machine_module(self, **members):
        memory = Memory(self)
        timer = partial(Timer, self)
        return SimpleNamespace(mem32=memory, freq=lambda: self.hz, Timer=timer, **members)

    def _call(self, functions, name, *arguments):
        arguments = [each if isinstance(each, int) else self.twin(each) for each in arguments]
        shared = [pair for pair in self._shared.values() if not isinstance(pair[0], bytearray)]
        for array, twin in shared:
            twin.write(0, bytes(array))
        self.cpu.functions = functions
        result = self.cpu.call(name, *arguments)
        if self._failure:
            raise self._failure
        for array, twin in shared:
            memoryview(array).cast("B")[:] = twin.read()
        return result

    def _bus_read(self, uc, offset, size, base):
        return self._access(self.read, size, base + offset)

    def _bus_write(self, uc, offset, size, value, base):
        self._access(self.write, size, base + offset, value)

    def _access(self, action, size, *arguments):
        try:
            assert size == 4
            self.bus_delay()
            return action(*arguments)
        except Exception as error:  # it cannot pass through the emulator
            self._failure = error
            self.cpu.uc.emu_stop()
            return 0

    def _import(self, name, *rest):
        """Imports for a port's modules, which get the model in place of MicroPython."""
        if not self._loaded:
            self._loaded = self.modules()
            board = {"hardware": self._loaded["machine"]}
            board["micropython"] = SimpleNamespace(stack_use=lambda: 0)
            self._loaded |= {
                "inkstep.compat": SimpleNamespace(**vars(compat) | board),
                "inkstep_engine": self.native("inkstep_engine"),
                "time": SimpleNamespace(
                    ticks_ms=lambda: int(self.seconds * 1e3),
                    ticks_us=lambda: int(self.seconds * 1e6),
                    sleep_ms=lambda ms: self.run(ms / 1000),
                ),
            }
        if name.startswith("inkstep.ports.") and name not in self._loaded:
            path = resources.FIRMWARE / "ports" / f"{name.rpartition('.')[2]}.py"
            module = self._loaded[name] = ModuleType(name)
            module.__builtins__ = vars(builtins) | {"__import__": self._import}
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return self._loaded.get(name) or __import__(name, *rest)
