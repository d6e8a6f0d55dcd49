"""The measurements of `inkstep selftest`. This file runs on the board, in MicroPython.

The drivers stay disabled and the tool stays off, but the step pins do pulse.
"""

import gc
import math
import os
import time as _time

import machine

import inkstep
from inkstep.errors import Alarm
from inkstep.motion.engine import UNDERRUNS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

time: "Any" = _time
m = inkstep.open()
usual = m.config
JOB, LINES = inkstep.ROOT + "selftest.gcode", 1885


def configure(**changes: "Any") -> None:
    """Change the usual settings, and stand at the origin with the drivers off."""
    inkstep.Handle.machine.config = usual
    m.motors.enable(False)  # or the new motors would be switched on
    m.configure(**changes)
    m.motors.on = True  # so that moving does not power them
    m.zero(0, 0)


def prepare(steps_per_mm: float, speed: float, acceleration: float, **more: float) -> None:
    """Make the machine a plain gantry of this kind, standing at the origin."""
    motor = {"steps_per_unit": steps_per_mm, "max_speed": 0, "acceleration": 0, "backlash": 0}
    configure(
        motors=[motor, motor],
        max_speed=speed,
        acceleration=acceleration,
        soft_limits=False,
        hard_limits=False,
        checkpoint_s=0,
        idle_timeout_s=0,
        **more,
    )
    m.move(0, 0)
    m.wait()
    gc.collect()


def finish() -> None:
    m.stop()
    configure()
    m.zero()
    m.motors.enable(False)
    m.supervisor.homed, m.supervisor.plugs = False, None
    inkstep.load("storage").remove("selftest.gcode")


def timed(action: "Callable[[], object]") -> float:
    start = time.ticks_us()
    action()
    return time.ticks_diff(time.ticks_us(), start) / 1e6


def steps(rate: int, arc: bool = False) -> bool:
    """Whether two axes, or the path of an arc, reach `rate` steps/s without a late step."""
    speed = rate / 1000 * (1.002 if arc else 1.417)
    prepare(1000, speed, speed * 50, step_pulse_us=1)  # each ramp takes 20 ms
    before = m.engine.port.stalls()
    try:
        if arc:
            m.circle(speed / 30, 0, speed=speed)
        else:
            m.line(rate / 20000, rate / 20000, speed)
        m.wait()
    except Alarm:
        if m.engine.port.stalls() == before:
            raise
    return m.engine.port.stalls() == before


def cpu_left(rate: int) -> float:
    """The share of the processor that Python gets while two axes step at `rate`."""

    def count(to: int) -> None:
        for _ in range(to):
            pass

    speed = rate / 1000 * 1.417
    prepare(1000, speed, speed * 100, step_pulse_us=1)
    state = machine.disable_irq()  # type: ignore[attr-defined]
    # The best of three, as a callback that was already scheduled may still run.
    alone = min(timed(lambda: count(110)) for _ in range(3))
    alone -= min(timed(lambda: count(10)) for _ in range(3))
    machine.enable_irq(state)  # type: ignore[attr-defined]
    m.line(rate / 1000, rate / 1000, speed)
    time.sleep_ms(20)
    shared = timed(lambda: count(20000))
    m.stop()
    return alone * 200 / shared


def write_curve() -> None:
    """A job of 0.1 mm segments, once round a circle of radius 30 mm."""
    with open(JOB, "w") as file:
        file.write("G1 F24000\n")
        for i in range(1, LINES + 1):
            x, y = 30 * math.sin(i / 300), 30 - 30 * math.cos(i / 300)
            file.write("G1 X%.3f Y%.3f\n" % (x, y))
    getattr(os, "sync", int)()


def lines(chords: bool, collect: bool = False, bulk: bool = True) -> "tuple[float, int]":
    """Lines/s from that file, ramps included, and the underruns.

    If `collect`, garbage is also collected every 200 ms. Without `bulk`, lines are queued singly.
    """
    prepare(80, 250, 3000, chord_tolerance=0.25 / 80 if chords else 0)
    machine, job, due_ms = inkstep.Handle.machine, inkstep.load("job"), [0]

    def collector(now_ms: int) -> None:
        if now_ms // 200 != due_ms[0]:
            due_ms[0] = now_ms // 200
            gc.collect()

    machine.paths.runs = None if bulk else False
    runner = job.Runner(machine, job.Job(machine, JOB), "", (0, 0))
    runner.job.interpreter.hurry()
    if collect:
        machine.supervisor.watchers.append(collector)
    before = m.engine.state[UNDERRUNS]
    return LINES / timed(lambda: runner.start(True)), m.engine.state[UNDERRUNS] - before


def garbage() -> "tuple[float, float]":
    """Bytes allocated for each line of that file, and the milliseconds that a collection takes."""
    prepare(80, 250, 3000)
    job = inkstep.load("job").Job(inkstep.Handle.machine, JOB)
    job.interpreter.hurry()
    for end in 60, 260:  # the first lines are not typical
        gc.collect()
        before, first = gc.mem_alloc(), job.number  # type: ignore[attr-defined]
        while job.number < end:
            job.step()
    made = gc.mem_alloc() - before  # type: ignore[attr-defined]
    job.close()
    return made / (job.number - first), timed(gc.collect) * 1000
