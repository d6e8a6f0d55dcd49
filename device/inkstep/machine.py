"""The machine: the one interface that the REPL, G-code and every protocol call."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import Alarm, MachineError
from inkstep.motion.calls import Calls
from inkstep.motion.engine import HOMING, POSITION
from inkstep.system.supervisor import PERIOD_MS, Supervisor

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.kinematics import Kinematics
    from inkstep.motion.engine import Engine
    from inkstep.motion.moves import Vector
    from inkstep.motion.paths import Paths
    from inkstep.motion.planner import Planner
    from inkstep.motion.route import Check
    from inkstep.motors import Motor, Motors
    from inkstep.protocols import Protocol
    from inkstep.sensors import Sensor
    from inkstep.sensors.limits import Limits
    from inkstep.system.settings import Config


class Machine(Calls):
    """The calls that make moves are in motion/calls.py. These control the machine as a whole.

    In `with m:`, any exception brakes the machine and switches the tool off.
    """

    wired = True  # false where the host only plans, with no motors or sensors
    # `assembly` builds these.
    kinematics: "Kinematics"
    planner: "Planner"
    route: "Check"
    paths: "Paths"
    tool: "Any"
    motors: "Motors"
    limits: "Limits"
    by_switches: bool

    def __init__(self, engine: "Engine", config: "Config", old: "Machine | None" = None) -> None:
        self.engine, self.config = engine, config
        self.claim = self.supervisor = Supervisor(engine, self._prepare)
        self.homing = False
        self.overridden = False  # see motion/overrides.py
        self.by_switches = bool(old and old.by_switches)  # home(), not zero(), fixed the position
        self.runner: Any = None  # of the latest job
        self.parts: list[Motor | Sensor] = []
        self.part_watchers: list[Callable[[int], None]] = []
        self.protocols: list[Protocol] = []
        # See system/hooked.py.
        self.hook_watchers: list[Callable[[int], None]] = []
        self.own_homing: Callable[[Machine], None] | None = None
        self.own_packets: dict[str, Callable[..., None]] | None = None
        # A part adds a method to one of these to hear of it.
        self.on_close: list[Callable[[], None]] = []  # the part is being replaced, or shut down
        self.on_place: list[Callable[[], None]] = []  # homing or zeroing has declared a position
        self.on_save: list[Callable[[], None]] = []  # at rest, interrupts are about to be masked
        try:
            from inkstep.system import assembly

            assembly.build(self, bool(old and old.motors.on))
            if old:
                self.supervisor.homed = old.supervisor.homed
                self.supervisor.alarm = old.supervisor.alarm
                self.supervisor.lost = old.supervisor.lost
                self.supervisor.holds = old.supervisor.holds
            else:
                self._place(self.kinematics.to_motors(*config["start"]))
                if config["homing_required"]:
                    self.supervisor.alarm = Alarm("not homed: call home() or zero()", 9)
            self._recover()
            if config["protocols"]:
                from inkstep import protocols

                protocols.start(self)
        except BaseException:
            self.close()
            raise
        engine.port.every(PERIOD_MS, self.supervisor.service)

    def up(self) -> None:
        """Lift the pen, or switch the beam off."""
        self.power = 0
        if not self.supervisor.cancelled:  # else it is off already
            self.down(0)

    # Where it is

    @property
    def position(self) -> "Vector":
        """Where the tool is now."""
        state, scales = self.engine.state, self.planner.scales
        a, b = state[POSITION] * 256.0 / scales[0], state[POSITION + 1] * 256.0 / scales[1]
        return self.kinematics.to_tool(a, b)

    @property
    def target(self) -> "Vector":
        """Where the tool will be when the queued moves are done."""
        if self.supervisor.cancelled and not self.supervisor.busy:
            self._recover()
        return self.moves.target()

    @property
    def homed(self) -> bool:
        """Whether `home()` or `zero()` has fixed the position, and nothing has upset it since."""
        self.supervisor.notice()
        return self.supervisor.homed

    @property
    def state(self) -> str:
        """One of "idle", "run", "hold", "home" and "alarm"."""
        self.supervisor.notice()
        if self.supervisor.alarm:
            return "alarm"
        if self.supervisor.holds:
            return "hold"
        return "home" if self.homing else "idle" if self.done() else "run"

    def done(self) -> bool:
        """Whether no move is under way, or waiting."""
        moves = self.moves
        return (moves.head == moves.tail or self.supervisor.cancelled > 0) and self.engine.done()

    def home(self) -> None:
        """Find the switches, which fixes the position. Clears an alarm."""
        if self.own_homing:
            return self.own_homing(self)
        if not self.config["homing"]:
            raise MachineError("this machine has no switches: move it by hand and call zero()", 5)
        self.prepare_homing()
        with self.supervisor:
            self.homing = True
            try:
                from inkstep.motion import homing

                self.engine.state[HOMING] = 1
                self._place(homing.home(self))
            finally:
                self.engine.state[HOMING], self.homing = 0, False
            self.supervisor.homed = self.by_switches = True

    def prepare_homing(self) -> None:
        """Come to rest with the tool off, and give up the position."""
        self._clear()
        if "user" in self.supervisor.holds:
            raise MachineError("the machine is paused: resume() or stop() it first", 8)
        with self.supervisor:
            self.up()
            self.wait()
            self.supervisor.homed = False

    def zero(self, x: "float | None" = None, y: "float | None" = None) -> None:
        """Declare that the tool is at the machine's origin, or at (x, y). Clears an alarm."""
        self._clear()
        with self.supervisor:
            self.wait()
            start = self.config["start"]
            point = start[0] if x is None else x, start[1] if y is None else y
            self._place(self.kinematics.to_motors(*point))
            self.moves.place(point)
            self.supervisor.homed, self.by_switches = True, False

    # Control

    def wait(self) -> None:
        """Return when every queued move is done. Ctrl-C brakes, and switches the tool off."""
        with self.supervisor:
            self.route.flush()
            self.supervisor.wait()

    def hold(self, lift: bool = False) -> None:
        """Brake, and keep the queued moves for `resume()`. With `lift`, the pen then goes up."""
        self.supervisor.hold("user")
        self.supervisor.lift_at_rest = lift

    def resume(self) -> None:
        """Go on after `hold()` or `pause()`."""
        self.supervisor.resume("user")

    def pause(self) -> None:
        """Finish the queued moves, then hold with the pen up, as for a change of pen."""
        with self.supervisor:
            self.route.flush()
            self.tool.set(0, False)
            self.wait()
            self.hold()

    def stop(self) -> None:
        """Brake, switch the tool off and drop the queued moves. The position stays known."""
        self.supervisor.cancel()
        if not (self.supervisor.busy or self.supervisor.polling):
            self._recover()

    def clear(self) -> None:
        """Leave the alarm state. The position may be wrong until the machine is homed."""
        if self.supervisor.lost:
            raise MachineError("the position is lost: call home() or zero()", 9)
        self._clear()

    def _clear(self) -> None:
        if self.supervisor.alarm:
            self.supervisor.cancel()
            self._recover(True)

    def run(self, path: str, wait: bool = True, check: bool = True) -> None:
        """Run a job file, after reading it through for errors unless `check` is false.

        Without `wait` it runs in the background, and the REPL stays free.
        """
        from inkstep.jobs import runner

        runner.run(self, path, wait, check)

    def resume_job(self, wait: bool = True) -> None:
        """Go on with the stored job that was interrupted, after homing if the position was lost."""
        from inkstep.jobs import resume

        resume.run(self, wait)

    # Settings

    def configure(self, **changes: "Any") -> None:
        """Change settings, once the queued moves are done. They last until a reset or `save()`.

        The names are the machine file's. A tuple gives each motor its own value:
        `configure(max_speed=300, steps_per_mm=(80, 100), tool={"down_us": 1100})`.
        """
        from inkstep.system import settings

        config = settings.changed(self.config, changes)
        self.supervisor.busy += 1
        try:
            setting = self.rest()
            try:
                from inkstep.system import assembly

                assembly.rebuild(self, config)
            finally:
                self._recover()
                self.moves.setting = setting
        finally:
            self.supervisor.busy -= 1

    def save(self) -> None:
        """Keep the settings across resets. It waits for a standstill to write them."""
        self.supervisor.busy += 1
        try:
            while not (self.engine.done() or (self.supervisor.holds and self.engine.still())):
                self.supervisor.sleep()
            if self.engine.done():
                for prepare in self.on_save:
                    prepare()
            self.supervisor.hold("checkpoint")  # a resume must not start the motors in mid-write
            from inkstep.system import settings

            settings.save(self.config)
        finally:
            self.supervisor.resume("checkpoint")
            self.supervisor.busy -= 1

    def rehook(self) -> None:
        """Take up the hooks as they are defined now."""
        from inkstep.system import hooked

        hooked.attach(self)

    def rest(self) -> int:
        """Finish the queued moves, and leave the tool off. Returns its setting, to go on with."""
        if self.supervisor.cancelled:
            self.power = 0
        elif self.supervisor.paused() and not self.done():
            raise MachineError("the machine is paused in mid-move: resume() or stop() it first", 8)
        else:
            self.wait()
        self.supervisor.drain()
        return self.moves.setting

    def close(self) -> None:
        """Stop the protocols, sensors and motor drivers."""
        self.supervisor.tasks.clear()
        self.supervisor.watchers.clear()
        self.protocols = []
        self.close_parts()

    def close_parts(self) -> None:
        """Let go of the motor drivers and the sensors, the last built first."""
        watchers = self.supervisor.watchers
        watchers[:] = [each for each in watchers if each not in self.part_watchers]
        self.parts, self.on_place, self.on_save = [], [], []
        while self.on_close:
            self.on_close.pop()()

    def __enter__(self) -> "Machine":
        self.supervisor.__enter__()
        return self

    def __exit__(self, kind: "Any", error: "Any", trace: "Any") -> None:
        self.supervisor.__exit__(kind, error, trace)
        if kind:
            self.supervisor.cancel()

    def _prepare(self) -> None:
        if self.supervisor.cancelled:
            self._recover()
        if not (self.motors.on or self.supervisor.alarm):
            self.motors.enable(True)

    def _recover(self, clear: bool = False) -> None:
        """After a stop, wait for the standstill and carry on from there."""
        supervisor = self.supervisor
        supervisor.busy += 1
        try:
            supervisor.drain()
            self.sync()
            self.tool.reset()
            self.power = 0
            supervisor.rearm(clear)
        finally:
            supervisor.busy -= 1

    def _place(self, motors: "Vector") -> None:
        for axis in self.planner.axes:
            self.engine.place(axis, round(motors[axis] * self.planner.scales[axis]))
        for notice in self.on_place:
            notice()
        self.supervisor.lost = False
        self.sync()

    def sync(self) -> None:
        """Carry on from where the engine is, after a part has moved the motors by itself."""
        self.planner.sync()
        self.moves.place(self.kinematics.to_tool(*self.planner.target))
