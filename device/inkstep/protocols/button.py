"""One button and one LED, for running jobs with no computer attached.

A press starts the newest job (home, draw, home), pauses it, or resumes it. Holding the button for
two seconds gives the job up, or clears an alarm.
"""

import os

import inkstep
from inkstep.compat import TYPE_CHECKING, const, hardware, ticks_diff
from inkstep.errors import MachineError, Stopped
from inkstep.ports.console import say
from inkstep.sensors.switch import Switch

if TYPE_CHECKING:
    from collections.abc import Callable

    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_LONG_MS = const(2000)
# The LED repeats these bits, one every 128 ms.
_READY = const(0xFF)
_RUNNING = const(0x0F)
_CHECKING = const(0x05)
_PAUSED = const(0x01)
_TROUBLE = const(0x55)


def newest(name: str = "") -> str:
    """The path of the job that arrived last. Pass a `name` to make that job the newest.

    A board's clock restarts at power-on, so file times alone cannot tell. newest.txt holds the
    newest job's name and a line for each job seen so far. Any job that it does not list is newer.
    """
    folder, record = inkstep.ROOT + "jobs/", inkstep.ROOT + "newest.txt"
    try:
        with open(record) as file:
            old = file.read()
    except OSError:
        old = ""
    seen, jobs = "\n", []
    for each in sorted(os.listdir(folder[:-1])):  # FAT refuses a name that ends in "/"
        stat = os.stat(folder + each)
        if each[0] != "." and stat[0] & 0x8000:
            line = "%s %d %d\n" % (each, stat[6], stat[8])
            seen += line
            rank = (
                3 if each == name else 2 if "\n" + line not in old else old.startswith(each + "\n")
            )
            jobs.append((rank, stat[8], each))
    if not jobs:
        raise MachineError("there is no job in jobs/", 60)
    name = max(jobs)[-1]
    if name + seen != old:
        try:
            with open(record, "w") as file:
                file.write(name + seen)
        except OSError:
            pass  # a full board can still draw
        getattr(os, "sync", int)()  # or an STM32 writes its cache later, in mid-move
    return folder + name


class Protocol:
    pending = leaving = False

    def __init__(self, machine: "Machine", options: "Config", stream: None) -> None:
        self.machine = machine
        self.switch = Switch(machine, "button", options)
        self.led = hardware.Pin(machine.config["pins"]["led"], hardware.Pin.OUT)
        self.dark = int(machine.config.get("led_active_low", False))
        self.lit = self.looked = -1
        self.failed = self.pausing = False
        self.pressed_ms: int | None = None
        self.action: Callable[[], None] | None = None

    def receive(self, now_ms: int) -> None:
        pressed = self.switch.poll(now_ms)
        if pressed or self.pressed_ms is not None or now_ms >> 6 != self.looked:  # the LED can wait
            self._attend(now_ms, pressed)

    def _attend(self, now_ms: int, pressed: bool) -> None:
        machine, self.looked = self.machine, now_ms >> 6
        supervisor = machine.supervisor
        runner = machine.runner
        working = supervisor.busy or not machine.engine.done() or (runner and runner.active())
        if pressed:
            # Pausing cannot wait for the release. The rest does, as it may become a long press.
            self.pressed_ms = now_ms
            self.pausing = bool(working) and "user" not in supervisor.holds
            if self.pausing:
                machine.hold(True)
        elif self.pressed_ms is None:
            pass
        elif not self.switch.pressed:
            self.pressed_ms = None
            if "user" not in supervisor.holds:
                self.action = None if working or self.pausing else self.start
            elif not self.pausing:
                machine.resume()
        elif ticks_diff(now_ms, self.pressed_ms) >= _LONG_MS:
            self.pressed_ms, self.failed = None, False
            if supervisor.alarm:
                self.action = machine.clear if self.can_home() else machine.zero
            else:
                supervisor.cancel()
                self.action = self.give_up

        pattern = _CHECKING if supervisor.checking else _RUNNING if working else _READY
        if supervisor.paused():
            pattern = _PAUSED
        if supervisor.alarm or (self.failed and not working):
            pattern = _TROUBLE
        lit = pattern >> (now_ms >> 7 & 7) & 1
        if lit != self.lit:
            self.lit = lit
            self.led(lit ^ self.dark)

    def work(self) -> None:
        if self.action or self.machine.runner:
            self._act()

    def _act(self) -> None:
        machine, action = self.machine, self.action
        runner, self.action = machine.runner, None
        # The mark is on the runner, which outlives this object in a reload.
        ended = getattr(runner, "from_button", 0) and not runner.active()
        if ended and machine.engine.done() and not machine.supervisor.holds:
            runner.from_button = False
            if runner.stops == machine.supervisor.stops:
                action = self.finish
        if action:
            try:
                self.failed = False
                action()
            except Stopped:
                pass
            except Exception as error:  # the button must outlive it
                self.failed = True
                refused = isinstance(error, MachineError)
                say("[MSG:%s]" % (error if refused else machine.supervisor.describe(error)))

    def start(self) -> None:
        machine = self.machine
        alarm, switches = machine.supervisor.alarm, self.can_home()
        if alarm and not (switches and alarm.code == 9):  # only "not homed" is cured by homing
            raise alarm
        path = newest()
        if not self.resume(path):
            if self.homes():
                machine.home()
            machine.run(path, False)
        machine.runner.from_button = True

    def resume(self, path: str) -> bool:
        """Go on with the job at `path`, if it was interrupted and has not been replaced since."""
        try:
            from inkstep.jobs import checkpoint, files
        except ImportError:
            return False
        record = checkpoint.load()
        if not record or not record["job"] or not path.endswith("/" + record["job"].lstrip("/")):
            return False
        crc = files.fingerprint(path, self.machine.supervisor.poll)
        if crc != record["crc"]:
            return False
        self.machine.resume_job(False)
        return True

    def give_up(self) -> None:
        self.machine.stop()
        self.machine.supervisor.await_checkpoint()
        try:
            from inkstep.jobs import checkpoint
        except ImportError:
            return
        checkpoint.forget()

    def can_home(self) -> bool:
        return bool(self.machine.config["homing"] or self.machine.own_homing)

    def homes(self) -> bool:
        """Whether homing is for the button to do. Some machines home round every job anyway."""
        return self.can_home() and not self.machine.config.get("home_each_job")

    def finish(self) -> None:
        machine = self.machine
        if not machine.config.get("home_each_job"):
            machine.move(*machine.config["start"])
        if self.homes():
            machine.home()
