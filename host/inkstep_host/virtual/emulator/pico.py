"""The board: its files, its REPL and its pins."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from textwrap import dedent
from typing import Any

import numpy as np

from inkstep_host import machines
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import bundle
from inkstep_host.machines import boards, plugins
from inkstep_host.machines.fields import Table
from inkstep_host.virtual.emulator.chip import Chip
from inkstep_host.virtual.emulator.flash import SECTOR_ERASE_S, Flash
from inkstep_host.virtual.emulator.serial import Uart, Usb

IMAGE_VARIABLE = "INKSTEP_PICO_UF2"
_FILESYSTEM = 0xA0000  # its place in the flash
_PWM_CC, _PWM_TOP = 0x0C, 0x10
_FIRST_ADC_PIN = 26
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"

Pin = int | str  # a GPIO number, or a role such as "x_step"


class BoardError(Exception):
    """Code on the board raised an exception. The message is its traceback."""


class EmulatedPico:
    """A Pico with stock MicroPython and a machine's installed files, just powered on.

    `files` adds or replaces files. main.py is left out unless `main` is set, so that the board goes
    straight to the REPL. With `machine=None` nothing is installed.

    `cache` makes misses of the flash cache cost time. It needs the fast loop, and is on by default
    where that is. `erase_s` is the time to erase a sector of flash; 0 makes all writes instant.
    """

    def __init__(
        self,
        machine: str | Path | Table | None = "plotter",
        files: Mapping[str, bytes | str] | None = None,
        *,
        main: bool = False,
        board: str | Path = "pico",
        uf2: str | Path | None = None,
        cache: bool | None = None,
        erase_s: float = SECTOR_ERASE_S,
    ) -> None:
        if not erase_s >= 0:
            raise InkstepError(f"erase_s must be 0 or more, not {erase_s}")
        uf2 = uf2 or os.environ.get(IMAGE_VARIABLE)
        if not uf2:
            raise InkstepError(f"set {IMAGE_VARIABLE} to a stock MicroPython image for the Pico")
        wiring = boards.load(board)
        self.pins: dict[str, int] = dict(wiring["pins"])
        contents: dict[str, bytes] = {}
        if machine is not None:
            config = machine if isinstance(machine, dict) else machines.load(machine)
            self.pins.update(config["pins"])
            contents.update(bundle.build(config, wiring, "armv6m"))
            contents.update(plugins.files(config))
            if not main:
                del contents["main.py"]
        for name, data in (files or {}).items():
            contents[name] = data.encode() if isinstance(data, str) else data

        self.chip = Chip(Path(uf2), cache)
        self.cache = self.chip.cache
        self.erases = Flash(self.chip, erase_s).erases  # (start, end), listed as each one starts
        image = bundle.littlefs_image(contents)
        self.chip.rp2040.flash[_FILESYSTEM : _FILESYSTEM + len(image)] = image
        self.usb, self.uart = Usb(self.chip), Uart(self.chip, wiring["uart"])
        self._raw = False
        self._edges: dict[int, list[tuple[float, int]]] = defaultdict(list)
        self._duties: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for number, gpio in enumerate(self.chip.rp2040.gpio):
            gpio.add_listener(partial(self._record_edge, self._edges[number]))
        for channel in self.chip.rp2040.pwm.channels:
            channel.write_register = partial(self._record_duty, channel, channel.write_register)

    # Time

    @property
    def now(self) -> float:
        return self.chip.now

    def run(self, seconds: float) -> None:
        self.chip.run(seconds)

    def run_until(self, done: Callable[[], object], limit_s: float = 5) -> None:
        """Run until `done()`, which is asked every millisecond."""
        end = self.now + limit_s
        while not done():
            if self.now > end:
                raise TimeoutError(f"still waiting after {limit_s} s; USB: {self.usb.received!r}")
            self.run(0.001)

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        """Call `action` at a time since power-on. It must not itself run the board."""
        self.chip.at(time_s, action)

    # The REPL

    def enter_raw_repl(self) -> None:
        """Interrupt whatever runs, as mpremote does, but without a soft reset.

        MicroPython drops a Ctrl-C that lands in a timer's callback, so there is a second try.
        """
        self.run_until(lambda: self.usb.connected)
        try:
            self._interrupt()
        except TimeoutError:
            self.run(0.0025)  # half the timer's period
            self._interrupt()
        self._raw = True

    def _interrupt(self) -> None:
        self.usb.write(b"\r\x03")
        self.run(0.01)
        self.usb.read()
        self.usb.write(b"\r\x01")
        self.usb.read_until(_RAW_PROMPT)

    def start(self, code: str) -> None:
        """Have the board compile `code` and start on it."""
        if not self._raw:
            self.enter_raw_repl()
        self.usb.write(dedent(code).encode() + b"\x04")
        self.usb.read_until(b"OK")

    def finish(self, limit_s: float = 10) -> str:
        """Run until the started code ends. Returns what it printed, or raises BoardError."""
        try:
            reply = self.usb.read_until(b"\x04>", limit_s).decode(errors="replace")
        except TimeoutError:
            self._raw = False  # so that the next code interrupts this
            raise
        output, error, _ = reply.replace("\r\n", "\n").rsplit("\x04", 2)
        if error:
            raise BoardError(output + error)
        return output

    def exec(self, code: str, limit_s: float = 10) -> str:
        self.start(code)
        return self.finish(limit_s)

    def soft_reset(self) -> None:
        """Ctrl-D at the raw prompt, which runs boot.py and not main.py."""
        if not self._raw:
            self.enter_raw_repl()
        self.usb.write(b"\x04")
        self.usb.read_until(b"soft reboot")
        self.usb.read_until(_RAW_PROMPT)
        self.chip.clear_stopped_fifos()

    # Pins

    def drive(self, pin: Pin, level: int | None) -> None:
        """Hold an input high or low. None lets go of it, so that its pull resistor decides."""
        gpio = self._gpio(pin)
        if level is None:
            gpio.release_input()
        else:
            gpio.set_input_value(bool(level))

    def set_adc(self, pin: Pin, fraction: float) -> None:
        """Put a fraction of 3.3 V on an analogue input."""
        channel = self._number(pin) - _FIRST_ADC_PIN
        self.chip.rp2040.adc.channel_values[channel] = round(fraction * 4095)

    def level(self, pin: Pin) -> int:
        """1 if the board drives the pin high, and otherwise 0."""
        return int(self._gpio(pin).value == 1)

    def on_edge(self, pin: Pin, action: Callable[[int], object]) -> None:
        """Call `action` with the new level whenever an output changes, to model what it moves."""

        def listen(new: int, old: int) -> None:
            if (new == 1) != (old == 1):
                action(int(new == 1))

        self._gpio(pin).add_listener(listen)

    def edges(self, pin: Pin) -> list[tuple[float, int]]:
        """Every change of an output so far, PWM included, as (time, new level)."""
        return self._edges[self._number(pin)]

    def rises(self, pin: Pin) -> np.ndarray:
        return np.array([time for time, level in self.edges(pin) if level])

    def duties(self, pin: Pin) -> list[tuple[float, float]]:
        """Every change of a pin's PWM setting, as (time, 0 to 1). It acts from the next period."""
        return self._duties[self._number(pin) % 16]

    def steps(self, axis: str) -> tuple[np.ndarray, np.ndarray]:
        """The time of each pulse to a driver, and its position after it. Direction high is +1."""
        times = self.rises(f"{axis}_step")
        turns = [time for time, _ in self.edges(f"{axis}_dir")]
        high = np.searchsorted(turns, times, side="right") % 2
        return times, np.cumsum(2 * high - 1)

    def _number(self, pin: Pin) -> int:
        return self.pins[pin] if isinstance(pin, str) else pin

    def _gpio(self, pin: Pin) -> Any:
        return self.chip.rp2040.gpio[self._number(pin)]

    def _record_edge(self, edges: list[tuple[float, int]], new: int, old: int) -> None:
        level = int(new == 1)
        if level != len(edges) % 2:
            edges.append((self.chip.now, level))

    def _record_duty(self, channel: Any, write: Any, offset: int, value: int) -> None:
        write(offset, value)
        if offset in (_PWM_CC, _PWM_TOP):
            for half in range(2):
                duty = min(1, (channel.cc >> 16 * half & 0xFFFF) / (channel.top + 1))
                duties = self._duties[2 * channel.index + half]
                if not duties or duties[-1][1] != duty:
                    duties.append((self.now, duty))
