"""The `gantry` dialect: straight moves by whole steps. See docs/packets.md."""

from math import sqrt

from inkstep.compat import TYPE_CHECKING, const
from inkstep.protocols.packets import MOVE, Decoder
from inkstep.protocols.packets.dialect import Dialect

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.protocols.packets.dialect import Packet
    from inkstep.system.settings import Config

_MOVE = const(1)
_STOP = const(2)


class Protocol(Dialect):
    commands = (_MOVE, _STOP)

    def __init__(self, machine: "Machine", options: "Config", stream: "Stream") -> None:
        super().__init__(machine, options, stream, Decoder(MOVE))

    def urgent(self, packet: "Packet") -> bool:
        if packet[0] == _STOP:
            self.stop()
        return packet[0] == _STOP

    def obey(self, packet: "Packet") -> None:
        machine, steps = self.machine, (packet[2], packet[1])  # motor 1 carries Y
        longest = max(abs(steps[0]), abs(steps[1]))
        if not longest:
            return
        with machine.supervisor:
            # Counting from the planner's whole steps leaves nothing to drift.
            at, scales = machine.planner.position, machine.planner.scales
            if machine.moves.tell_hooks:  # hooks may have left the motors elsewhere
                a, b = machine.kinematics.to_motors(*machine.target)
                at = round(a * scales[0]), round(b * scales[1])
            a, b = (
                (((at[axis] + 128) >> 8) + steps[axis]) * 256.0 / scales[axis] for axis in (0, 1)
            )
            (x0, y0), (x, y) = machine.target, machine.kinematics.to_tool(a, b)
            steps_s = self.options["steps_s_per_vel"] * (packet[3] or 1)
            machine.line(x, y, sqrt((x - x0) ** 2 + (y - y0) ** 2) * steps_s / longest)
