"""Logging a DC motor, and measuring it to find its gains.

from inkstep import tuning
found = tuning.tune(m, "x")
m.motors[0].gains(**found["gains"]); m.save()

with tuning.Log(m, "x", "move.csv"):
    m.line(50, 0)
"""

from array import array

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.manual import Axis
from inkstep.motors import dc_loop as loop
from inkstep.system import storage

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine
    from inkstep.motors.dc import Motor

_HEADER = "t_s,target_mm,position_mm,speed_mm_s,duty_percent\n"


class Log:
    """Records a DC motor during a `with` block, and writes the file once the moves are done.

    The control loop takes the samples, into memory: 12 bytes each, up to `samples` of them.
    """

    def __init__(
        self, machine: "Machine", name: str, path: str, period_ms: int = 10, samples: int = 1000
    ) -> None:
        self.machine, self.path, self.period_ms = machine, path, max(1, int(period_ms))
        axis = Axis(machine, name).axis
        self.motor: Motor = machine.motors[axis]
        if machine.config["motors"][axis]["type"] != "dc":
            raise MachineError("only a DC motor can be logged or tuned")
        self.data = array("i", range(3 * samples))

    def __enter__(self) -> "Log":
        self.start()
        return self

    def start(self) -> None:
        motor = self.motor
        self.shift = motor.steps - motor.words[loop.ACTUAL]
        motor.loop.log, motor.words[loop.LOGGED] = self.data, 0
        motor.words[loop.LOG_WORDS], motor.words[loop.LOG_TICKS] = len(self.data), self.period_ms

    def __exit__(self, *exception: "Any") -> None:
        machine = self.machine
        try:
            if not exception[0]:
                while not machine.engine.done():
                    machine.supervisor.sleep()
                for _ in range(100):  # how it settles
                    machine.supervisor.sleep()
        finally:  # a log that ends in an alarm is the most useful kind
            self.stop()
            _switch_off(machine, self.motor)
            self.write(0, 1)
        if self.count * 3 == len(self.data):
            print("[MSG:the log filled up: raise period_ms or samples]")

    def stop(self) -> None:
        self.motor.words[loop.LOG_TICKS] = 0
        self.motor.loop.log = array("i")
        self.count = self.motor.words[loop.LOGGED] // 3

    def mm(self, sample: int, column: int = 1) -> float:
        return (self.data[3 * sample + column] + self.shift) / self.motor.options["steps_per_unit"]

    def write(self, start_s: float, stride: int) -> None:
        """Write every `stride`th sample. A `start_s` above 0 adds them to the file."""
        period_s, reach = self.period_ms / 1000, max(1, 4 // self.period_ms)
        with open(self.path, "a" if start_s else "w") as file:
            file.write("" if start_s else _HEADER)
            for i in range(0, self.count, stride):
                a, b = max(0, i - reach), min(i + reach, self.count - 1)
                speed = (self.mm(b) - self.mm(a)) / ((b - a or 1) * period_s)
                duty = self.data[3 * i + 2] * 100 / loop.FULL
                row = start_s + i * period_s, self.mm(i, 0), self.mm(i), speed, duty
                file.write("%.3f,%.3f,%.3f,%.1f,%.1f\n" % row)
        storage.sync()


def _switch_off(machine: "Machine", motor: "Motor") -> None:
    """Writing to flash masks interrupts, the control loop among them."""
    if not machine.engine.done():
        machine.supervisor.cancel()
        machine.supervisor.drain()
    motor.coast()


def propose(gain: float, time_constant_s: float, dead_band: float) -> "dict[str, float]":
    """Gains for a motor that makes `gain` mm/s for each percent of duty beyond its dead band.

    The feed-forward is the motor's inverse. The PID puts all three poles of the closed loop at one
    place. Above 60 radians a second the loop's delay would make it ring, and much above the motor's
    own pole a single count would saturate it.
    """
    tau, pole = time_constant_s, min(60, 2 / time_constant_s)
    return {
        "kp": 3 * pole**2 * tau / gain,
        "ki": pole**3 * tau / gain,
        "kd": max(0, 3 * pole * tau - 1) / gain,
        "kv": 1 / gain,
        "ka": tau / gain,
        "dead_band": max(0, dead_band),
    }


def tune(
    machine: "Machine", name: str = "x", path: str = "tuning.csv", step_ms: int = 200
) -> "dict[str, Any]":
    """Measure step responses at four duties, out and back, and propose gains. It sets none.

    The motor runs towards the farther soft limit, and ends near where it began.
    """
    axis = Axis(machine, name)
    fits: list[tuple[float, ...]] = []
    log = Log(machine, name, path, 1, step_ms)
    with machine:
        machine.wait()
        way = 1 if axis.room(1) >= axis.room(-1) else -1
        for percent in (25, 25, 50, 50, 75, 75, 100, 100):
            log.motor.coast()
            log.start()
            try:
                axis.duty(way * percent)
                while log.motor.words[loop.LOGGED] < len(log.data):
                    machine.supervisor.idle()
            finally:
                log.stop()
                log.motor.coast()
            log.write(len(fits) * log.count / 1000, 4)
            fits.append((percent,) + _fit(log, way))
            way = -way

    # A count matters less at a high duty, so those steps weigh more in the time constant.
    tau = sum(fit[0] * fit[1] for fit in fits) / sum(fit[0] for fit in fits)
    # Speed against duty is a straight line, which crosses zero at the dead band.
    line = [(percent, tau * a + b) for percent, _, a, b in fits]
    duty, speed = (sum(point[i] for point in line) / len(line) for i in (0, 1))
    gain = sum((d - duty) * (v - speed) for d, v in line) / sum((d - duty) ** 2 for d, _ in line)
    dead_band = duty - speed / gain
    found = {"time_constant_s": tau, "gain": gain, "dead_band": dead_band}
    return dict(found, gains=propose(gain, tau, dead_band))


def _fit(log: Log, way: int) -> "tuple[float, float, float]":
    """The time constant tau of one step response, and a and b in its final speed v = tau * a + b.

    From rest, tau * speed + x = v * t. Integrated, that is tau * x + area = v * t² / 2, which has
    no noisy speed in it, and holds before the speed has settled. Two instants give v and tau.
    """
    driven = [i for i in range(log.count) if log.data[3 * i + 2]]
    start, ticks = driven[0] if driven else 0, len(driven) - 1
    if ticks < 40:
        raise MachineError("tuning needs more room between the soft limits")
    if way * (log.mm(start + ticks // 3) - log.mm(start)) <= 0:
        raise MachineError("the encoder counts backward or not at all: see invert_encoder")
    points = []
    for end in (ticks // 3, ticks):
        x = way * (log.mm(start + end) - log.mm(start))
        area = way * sum(log.mm(start + i) - log.mm(start) for i in range(end)) + x / 2
        points.append((x, area / 1000, (end / 1000) ** 2 / 2))
    (x1, area1, half1), (x2, area2, half2) = points
    tau = (area2 * half1 - area1 * half2) / (x1 * half2 - x2 * half1)
    return tau, x2 / half2, area2 / half2
