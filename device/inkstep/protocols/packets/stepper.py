"""The `stepper` dialect: spins and single steps of one motor. See docs/packets.md."""

from inkstep.compat import TYPE_CHECKING, const
from inkstep.manual import Axis
from inkstep.motors.spin import spinning
from inkstep.protocols.packets import WORD, Decoder
from inkstep.protocols.packets.dialect import Dialect

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.protocols.packets.dialect import Packet
    from inkstep.system.settings import Config

_SPIN_CCW = const(1)
_SPIN_CW = const(2)
_STEP_CCW = const(3)
_STEP_CW = const(4)


class Protocol(Dialect):
    commands = (_SPIN_CCW, _SPIN_CW, _STEP_CCW, _STEP_CW)

    def __init__(self, machine: "Machine", options: "Config", stream: "Stream") -> None:
        super().__init__(machine, options, stream, Decoder(WORD))
        self.axis = Axis(machine, options["axis"])
        self.starting = False  # a spin is between the queue and the engine

    def urgent(self, packet: "Packet") -> bool:
        """A host's stop button sends a counter-clockwise step, which then only stops."""
        if packet[0] != _STEP_CCW:
            return False
        spin_due = self.starting or any(each[0] <= _SPIN_CW for each in self.waiting)
        if spin_due or spinning(self.machine):
            self.stop()
            return True
        return False

    def obey(self, packet: "Packet") -> None:
        command, value = packet
        way = -1 if command & 1 else 1
        if command > _SPIN_CW:
            self.axis.step(way)
            return
        self.starting = True
        try:
            self.axis.spin(way * 1e6 / (value + 1))
        finally:
            self.starting = False
