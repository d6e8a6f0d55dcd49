"""The `servo` dialect: a DC motor on X, a stepper on Y, and telemetry. See docs/packets.md."""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.manual import Axis, end_spin
from inkstep.motors.spin import spinning
from inkstep.protocols.packets import WORD, Decoder, encode
from inkstep.protocols.packets.dialect import Dialect

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.ports import Stream
    from inkstep.protocols.packets.dialect import Packet
    from inkstep.system.settings import Config

# Commands. In each pair, the odd one is clockwise.
_STOP = const(0)
_DUTY_CW = const(1)
_DUTY_CCW = const(2)
_STEP_CW = const(3)
_STEP_CCW = const(4)
_SPIN_CW = const(5)
_SPIN_CCW = const(6)
_RELEASE = const(7)
_ZERO_X = const(8)
_GO_X = const(9)
_ZERO_Y = const(10)
_GO_Y = const(11)
_STAGE_Y = const(12)
_STAGE_X = const(13)
_LINE = const(14)
_REPORT_MS = (200, 20)  # at rest, and under position control


class Protocol(Dialect):
    commands = range(15)

    def __init__(self, machine: "Machine", options: "Config", stream: "Stream") -> None:
        super().__init__(machine, options, stream, Decoder(WORD, (_SPIN_CW, _SPIN_CCW)))
        self.x, self.y = Axis(machine, "x"), Axis(machine, "y")
        self.staged: list[float | None] = [None, None]
        self.releasing = False  # the coils, once the machine has stopped
        self.reported_ms, self.kind = machine.engine.port.now_ms(), 0

    def receive(self, now_ms: int) -> None:
        super().receive(now_ms)
        machine = self.machine
        if self.releasing and machine.engine.done():
            self.releasing = False
            machine.motors[1].enable(False)
        kind = int(not (machine.engine.done() or spinning(machine)))
        late_ms = ticks_diff(now_ms, self.reported_ms) - _REPORT_MS[kind or self.kind]
        if late_ms >= 0 and not self.leaving:
            self.reported_ms = now_ms - (late_ms if late_ms < 10 else 0)  # keeps the pace even
            self.kind, motor = kind, machine.motors[0]
            fours = round(motor.steps / motor.options["steps_per_count"]) // 4
            self.stream.write(encode(WORD, kind, max(0, min(fours, 0xFFFF))))

    def urgent(self, packet: "Packet") -> bool:
        if packet[0] not in (_STOP, _RELEASE):
            return False
        self.stop()
        self.releasing = self.releasing or packet[0] == _RELEASE
        return True

    def ready(self, packet: "Packet") -> bool:
        if packet[0] in (_DUTY_CW, _DUTY_CCW, _ZERO_X, _ZERO_Y):  # they wait for the queued moves
            return bool(self.machine.engine.done() or spinning(self.machine))
        return super().ready(packet)

    def obey(self, packet: "Packet") -> None:
        command, value = packet
        if command > _DUTY_CCW:
            self.releasing = False  # the coils are wanted again
        way = 1 if command & 1 else -1
        mm = value * self.options["span"] / 65535
        steps_s = 16e6 / (65535 - value or 1)
        if command <= _DUTY_CCW:
            self.x.duty(way * value * 100 / 65535)
        elif command <= _STEP_CCW:
            self.y.step(way)
        elif command <= _SPIN_CCW:
            self.y.spin(way * steps_s)
        elif command in (_STAGE_X, _STAGE_Y):
            self.staged[command == _STAGE_Y] = mm
        elif command == _LINE:
            self._go(self.staged, steps_s * 256 / self.machine.planner.scales[1])
        elif command in (_GO_X, _GO_Y):
            self._go([mm, None] if command == _GO_X else [None, mm], None)
        else:
            self._go([0, None] if command == _ZERO_X else [None, 0], 0)

    def _go(self, point: "list[float | None]", speed: "float | None") -> None:
        """Draw to a point, or with a speed of 0 declare it. None leaves a coordinate as it is."""
        machine = self.machine
        end_spin(machine)
        with machine.supervisor:  # which refuses in an alarm, so that `zero` cannot clear one
            x, y = (now if new is None else new for new, now in zip(point, machine.target))
            if speed == 0:
                machine.zero(x, y)
            else:
                machine.line(x, y, speed)
