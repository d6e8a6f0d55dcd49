"""What the packet dialects share: a queue that a stop can overtake, and the way out over USB."""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.errors import Alarm, MachineError, Stopped
from inkstep.ports.console import say
from inkstep.protocols.packets import Decoder, encode

if TYPE_CHECKING:
    from collections.abc import Callable, Container
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.system.settings import Config

    Packet = tuple[int, ...]

_SILENCE_MS = const(100)  # ends a packet that was cut off
_UART_FULL = const(511)  # bytes waiting, when the next may have been lost
_SPARE_BLOCKS = const(4)  # a move may take several, with backlash and a pen


class Dialect:
    """`overflows` counts the packets that found no room, and `refused` those not obeyed."""

    pending = leaving = False
    commands: "Container[int]" = ()

    def __init__(
        self, machine: "Machine", options: "Config", stream: "Stream", decoder: Decoder
    ) -> None:
        self.machine, self.options, self.stream, self.decoder = machine, options, stream, decoder
        self.supervisor, self.on_usb = machine.supervisor, options["on"] == "usb"
        self.waiting: list[Packet] = []
        self.stops = self.supervisor.stops
        self.overflows = self.refused = self.heard_ms = 0
        self.error = ""  # why a packet was last refused
        self.byte = bytearray(1)
        self.only_ctrl_c: bool | None = None  # all that came since the last silence, if any did

    def urgent(self, packet: "Packet") -> bool:
        """Obey a packet that cannot wait, with `stop`. Returns whether that is all it asks."""
        return False

    def ready(self, packet: "Packet") -> bool:
        """Whether `obey` could act on it without a long wait."""
        engine = self.machine.engine
        return engine.queued() <= engine.capacity - _SPARE_BLOCKS

    def obey(self, packet: "Packet") -> None:
        """Act on a packet whose turn has come."""

    def hook(self, packet: "Packet") -> "Callable[..., None] | None":
        """What obeys a packet that `hooks.packet` has added."""
        own = self.machine.own_packets
        return own.get("%s %d" % (self.options["type"], packet[0])) if own else None

    def reply(self, command: int, answer: "Any") -> None:
        """Send what such a hook returned: bytes as they are, and numbers as a packet."""
        if isinstance(answer, (int, tuple)):
            values = answer if isinstance(answer, tuple) else (answer,)
            answer = encode(self.decoder.layout, command, *values)
        if answer is not None:
            self.stream.write(answer)

    def stop(self) -> None:
        self.supervisor.cancel()
        self._notice_stops()

    def receive(self, now_ms: int) -> None:
        stream, decoder, byte = self.stream, self.decoder, self.byte
        self._notice_stops()
        count = stream.any()
        if count >= _UART_FULL and not self.options["flow_control"]:
            self._overflow()
        silent = not count and ticks_diff(now_ms, self.heard_ms) > _SILENCE_MS
        if silent and self.only_ctrl_c is not None:
            self.leaving = self.leaving or (self.on_usb and self.only_ctrl_c)
            self.only_ctrl_c = None
            decoder.reset()
        for _ in range(64):  # then other watchers get a turn
            if self.leaving or not (stream.any() and stream.readinto(byte)):
                break
            # Noise holds many a 0x03. Only mpremote's "\r\x03" and a Ctrl-C on its own are meant.
            ctrl_c = byte[0] == 3 and not decoder.inside()
            self.leaving = self.on_usb and ctrl_c and decoder.recent[-1] == 13
            self.only_ctrl_c, self.heard_ms = ctrl_c and self.only_ctrl_c is not False, now_ms
            packet = decoder.feed(byte[0])
            if packet and (
                self.hook(packet) or (packet[0] in self.commands and not self.urgent(packet))
            ):
                if self.supervisor.alarm:
                    self._refuse(self.supervisor.alarm)
                elif len(self.waiting) < self.options["queue"]:
                    self.waiting.append(packet)
                else:
                    self._overflow()

    def work(self) -> None:
        supervisor = self.supervisor
        for _ in range(8):  # then the REPL gets a turn
            self._notice_stops()
            stops, waiting = self.stops, self.waiting
            self.pending = bool(waiting) and bool(supervisor.cancelled or self.ready(waiting[0]))
            if not self.pending:
                break
            try:
                packet = waiting.pop(0)
                if packet[0] in self.commands:
                    self.obey(packet)
                elif obey := self.hook(packet):
                    obey(self, packet)
            except Stopped:
                pass
            except MachineError as error:
                self._refuse(error)
            if supervisor.stops != stops and not supervisor.cancelled:
                supervisor.cancel()  # the stop came while that packet was in hand
                self.stops += 1

    def _notice_stops(self) -> None:
        """Whatever stops the machine also empties this queue."""
        if self.stops != self.supervisor.stops:
            self.stops, self.waiting = self.supervisor.stops, []

    def _overflow(self) -> None:
        self.overflows += 1
        alarm = Alarm("packets came faster than they could be obeyed", 3)
        self.supervisor.trip(alarm)
        self._notice_stops()
        self._say(alarm)

    def _refuse(self, error: MachineError) -> None:
        self.refused += 1
        self._say(error)

    def _say(self, error: MachineError) -> None:
        if str(error) != self.error and not self.on_usb:  # there, text would spoil the telemetry
            say("[MSG:%s]" % error)
        self.error = str(error)
