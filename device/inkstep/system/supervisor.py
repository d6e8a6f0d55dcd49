"""Decides whether the machine may move, and runs everything that works in the background.

A timer calls `service` every few milliseconds, between any two bytecodes of whatever else is
running. So background code comes in two kinds:

- Watchers always run. They must not wait, print or queue moves. They may `hold`, `resume`, `cancel`
  and `trip`, which only set words that the engine obeys by itself.
- Tasks may use the whole machine. They run only while nothing else is using it. A task holds up the
  timer that runs it, so a long one calls `check` often, which runs the watchers.

What must work with no Python at all is an `interlock`: the engine obeys it, and Python hears later.
"""

from inkstep.compat import TYPE_CHECKING, const, ticks_diff
from inkstep.errors import Alarm, MachineError, Stopped
from inkstep.motion.engine import (
    ABORT,
    FAULT,
    HOLD,
    MOST_SWITCHES,
    RUN,
    STOP,
    STREAMING,
    SWITCH_COUNT,
)
from inkstep.ports import console

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.motion.engine import Engine
    from inkstep.sensors.switch import Switch
    from inkstep.system.lookout import Lookout
    from inkstep.system.retention import Retention
    from inkstep.tools import Tool

PERIOD_MS = const(5)
_WATCHER_CALLS = const(9)  # how deep each may nest
_TASK_CALLS = const(22)
_BURN_LIMIT = const(1)  # of the faults below, the one that leaves the position as it was
_FAULTS = (
    "the engine was given an invalid block",
    "the beam was on too long in one place",
    "the steps were held up at speed, as by a write to the flash: the position is lost",
    "the steps' PIO, DMA or timer was stopped or taken: reset the board",
)


class Supervisor:
    """`with supervisor:` claims the machine for queueing moves."""

    tool: "Tool"
    lookout: "Lookout | None" = None  # for faults in edited code

    def __init__(self, engine: "Engine", prepare: "Callable[[], None]") -> None:
        self.engine = engine
        self.prepare = prepare  # called when the machine is claimed
        self.watchers: list[Callable[[int], None]] = []
        self.tasks: list[Callable[[], None]] = []
        self.holds: dict[str, bool] = {}  # why the machine waits -> whether the tool is off for it
        self.lift_at_rest = False  # the user's hold is to lift the pen once it has braked
        self.alarm: Alarm | None = None
        self.homed = False
        self.lost = False  # only homing or zeroing may clear the alarm
        self.cancelled = ABORT  # STOP or ABORT, until the planner has caught up with the engine
        self.stops = 0  # how often moves were cancelled
        self.busy = 0
        self.checking = False  # a job is being read through, and starts when that is done
        self.retention: Retention | None = None  # keeps the position across a soft reset
        self.looked = False  # the lookout waits to hear of progress
        self.serviced = False  # the timer's callback is running
        self.tracker: Any = None  # notes how far a job has got; see inkstep.jobs.checkpoint
        self.foreground = False  # a loop calls `work`, so the timer need not
        self.polled_ms = engine.port.now_ms()
        self._settling_ms: int | None = None
        self.interrupted_ms = 0  # when the timer took a Ctrl-C that is yet to be raised
        self.polling = self.working = False
        self._braking = self._noticed = 0
        self._alarms = [(text, 3) for text in _FAULTS]  # for each bit of the engine's FAULT
        self._in_timer = False

    def __enter__(self) -> None:
        if self.polling:
            raise RuntimeError("a watcher must not move the machine, or wait for it")
        self.busy = busy = self.busy + 1
        try:
            if busy == 1:
                self.interrupted_ms = 0
                if self.retention and self.retention.kept:
                    self.retention.forget()
                self.prepare()
            # An alarm always cancels.
            if self.cancelled or self.interrupted_ms or self._in_timer or self.engine.state[FAULT]:
                self.check()
        except BaseException:
            self.busy -= 1
            raise

    def __exit__(self, kind: "Any", error: "Any", trace: "Any") -> None:
        self.busy -= 1
        if not kind:
            return
        if isinstance(error, Alarm):
            self.trip(error)
        elif not isinstance(error, MachineError):  # Ctrl-C, or a bug
            if self.working and isinstance(error, Exception):  # no prompt will show a traceback
                self.trip(Alarm(self.describe(error), 3))
            self.cancel()

    def describe(self, error: BaseException) -> str:
        """An error in one line, with its file and line if the board keeps those."""
        return self.lookout.describe(error) if self.lookout else repr(error)

    def interlock(self, switch: "Switch", meaning: int, message: str = "", code: int = 3) -> int:
        """Have the engine obey a switch, as a KILL, LIMIT_SWITCH or LID. Returns its FAULT bit."""
        engine, pressed = self.engine, switch.pressed
        number = engine.state[SWITCH_COUNT]
        if number == MOST_SWITCHES:
            raise MachineError("too many kill, lid and limit switches", 3)
        number += len(_FAULTS)
        self._alarms[number:] = [(message, code)]
        pin, wait_ms = engine.port.input_bit(switch.name), int(switch.debounce_ms)
        engine.add_switch((pin, switch.active, wait_ms, meaning, pressed * wait_ms, pressed))
        return 1 << number

    def hold(self, reason: str, lift: bool = False) -> None:
        """Brake and wait until `resume(reason)`. With `lift`, the tool goes off at once."""
        self.holds[reason] = lift or self.holds.get(reason, False)
        self.apply()

    def resume(self, reason: str) -> None:
        if self.holds.pop(reason, False):
            self._settling_ms = self.engine.port.now_ms()  # let the pen drop before moving on
        self.apply()

    def cancel(self, abrupt: bool = False) -> None:
        """Switch the tool off and drop every move. If `abrupt`, do not brake."""
        self.cancelled = ABORT if abrupt else self.cancelled or STOP
        self.stops += 1
        self.holds.pop("user", None)
        if abrupt and not self.engine.still():
            self.homed = False  # the motors may have slipped
        self.apply()

    def trip(self, alarm: Alarm, abrupt: bool = False) -> None:
        """Cancel, and refuse to move until the alarm is cleared."""
        self.alarm = self.alarm or alarm
        if abrupt:
            self.homed = False
        self.cancel(abrupt)

    def brake(self, abrupt: bool = False) -> None:
        """Drop every move and wait for a standstill, leaving the tool as it is."""
        self._braking = ABORT if abrupt else STOP
        try:
            self.apply()
            self.wait()
        finally:
            self._braking = 0
            self.apply()

    def drain(self) -> None:
        """Have the engine drop its queue and put the tool to safety, and wait until it has."""
        self.cancelled = self.cancelled or STOP
        self.apply()
        self.engine.ask()
        while not self.engine.done():
            self.sleep()

    def rearm(self, clear_alarm: bool) -> None:
        """Let the engine run again after `drain`, unless an alarm stands."""
        if clear_alarm:
            self.engine.state[FAULT], self._noticed, self.alarm = 0, 0, None
        self.cancelled = 0
        if self.alarm:
            self.cancelled = ABORT
        self.apply()

    def apply(self) -> None:
        """Tell the engine what follows from the holds and cancellations."""
        while True:
            before = self.stops, len(self.holds)
            waiting = self.holds or self._settling_ms is not None
            command = self.cancelled or self._braking or (HOLD if waiting else RUN)
            off = self.cancelled or True in self.holds.values()
            self.engine.command(command, self.tool.safe if off else -1)
            if before == (self.stops, len(self.holds)):
                return  # no watcher got in between

    def check(self) -> None:
        """Raise if the moves queued so far will not all happen."""
        self.poll()
        self.notice()
        if self.looked and self.lookout:
            self.lookout.progress()
        if self.interrupted_ms:
            self.interrupted_ms = 0
            raise KeyboardInterrupt
        if self.alarm:
            raise Alarm(str(self.alarm), self.alarm.code)
        if self.cancelled:
            raise Stopped("stopped")

    def idle(self) -> None:
        """Let a little time pass, in a loop that waits for queued moves."""
        self.sleep()
        self.check()

    def sleep(self) -> None:
        """Let a little time pass, whatever state the machine is in."""
        self.engine.port.idle()
        self.poll()  # the timer cannot, if it is the timer that is waiting
        if self.looked and self.lookout:
            self.lookout.progress()
        if self.tracker:
            self.tracker.work()

    def wait(self) -> None:
        self.engine.state[STREAMING] = 0
        while not self.engine.done():
            self.idle()
        self.check()

    def await_checkpoint(self) -> None:
        """Wait until a job that has ended or was stopped is on record."""
        while self.tracker:
            self.sleep()

    def paused(self) -> bool:
        """Whether something holds the machine, other than the brief writing of a checkpoint."""
        return len(self.holds) > ("checkpoint" in self.holds)

    def poll(self) -> None:
        """Run the watchers, if they are due."""
        now_ms = self.engine.port.now_ms()
        if self.polling or ticks_diff(now_ms, self.polled_ms) < PERIOD_MS - 1:
            return
        self.polling, self.polled_ms = True, now_ms
        try:
            if self.tracker:  # first, as a watcher may stop what was drawn since the last poll
                self.notice()
                self.tracker.poll(now_ms)
            for watcher in self.watchers:
                try:
                    watcher(now_ms)
                except Exception as error:  # a machine that cannot see must not move
                    if not self.alarm:
                        self._watcher_failed(error)
                except KeyboardInterrupt as error:
                    if self.lookout:
                        self.lookout.interrupted(watcher, error)
                    raise
            if self.engine.state[FAULT]:
                self.notice()
            if console.usb.unsent:
                console.usb.write()
            if self.lift_at_rest or self._settling_ms is not None:
                self._tend_tool(now_ms)
            if self.retention and not self.busy:
                self.retention.poll()
        finally:
            self.polling = False

    def _watcher_failed(self, error: Exception) -> None:
        own = isinstance(error, Alarm) and error
        self.trip(own or Alarm("a watcher failed: " + self.describe(error), 3))

    def _tend_tool(self, now_ms: int) -> None:
        """Lift it once a hold has braked, and move on once it has dropped again."""
        if self.lift_at_rest and self.engine.still():
            self.lift_at_rest = False
            if "user" in self.holds:
                self.hold("user", True)
        since_ms = self._settling_ms
        if since_ms is not None and ticks_diff(now_ms, since_ms) >= self.tool.settle_ms:
            self._settling_ms = None
            self.apply()

    def notice(self) -> None:
        """Catch up with the faults that the engine has obeyed by itself.

        Call it before taking an empty queue to mean that the moves were made.
        """
        faults = self.engine.state[FAULT] & ~self._noticed
        if faults:
            self._noticed |= faults
            for bit in range(len(self._alarms) - 1, -1, -1):  # a switch is the likelier cause
                if faults >> bit & 1:
                    self.trip(Alarm(*self._alarms[bit]), bit != _BURN_LIMIT)

    def service(self, _timer: object) -> None:
        """Run the watchers, and the tasks if nothing else is using the machine.

        They run on top of the code that the timer interrupts, so they sit out if that is deep.
        """
        try:
            self.serviced = True
            room = self.engine.port.calls_left()
            if room >= _WATCHER_CALLS:
                self.poll()
            taken = self.busy or self.foreground or self.working or self.polling
            if self.tasks and room >= _TASK_CALLS and not taken:
                self._in_timer = True
                self.work()
        except KeyboardInterrupt as error:
            # MicroPython drops an exception that a timer raises, so pass it on through `check`.
            self.cancel()
            self.interrupted_ms = self.polled_ms or 1
            if self.lookout:
                self.lookout.freed(error)
        self.serviced = False
        if self.looked and self.lookout and not (self.polling or self.working):
            self.lookout.progress()

    def work(self) -> None:
        """Run each task once. One that fails is dropped, and stops the machine."""
        self.working = True
        try:
            for task in self.tasks[:]:
                if self.looked and self.lookout:
                    self.lookout.progress()
                try:
                    task()
                except Exception as error:
                    self.tasks.remove(task)
                    self.cancel()
                    console.say(error if isinstance(error, MachineError) else self.describe(error))
        finally:
            self.working = self._in_timer = False
