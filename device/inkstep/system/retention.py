"""Keeps the position across a soft reset, which `mpremote` makes before most commands.

While the machine rests, its position is in registers that outlast a soft reset but not a power
cut. They are wiped before it moves, so a reset in mid-move leaves the position unknown.
"""

import binascii

from inkstep.compat import TYPE_CHECKING, hardware

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.system.settings import Config


class Retention:
    """Three words: each motor's position, and a check whose low bits say how it was homed."""

    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.address: int = machine.engine.port.scratch
        self.config: Config | None = None
        self.kept = True

    def check(self, a: int, b: int) -> int:
        """Ties the position to the machine it is of. It is 0 if it must not be kept."""
        config = self.machine.config
        if config is not self.config:
            self.config, motors = config, config["motors"]
            # boot.py cuts the motors. That costs a step/dir driver no more than its idle timeout
            # does, but coils lose their phase, and slack its side.
            plain = all(each["type"] == "stepdir" and not each["backlash"] for each in motors)
            facts = repr((motors, config["kinematics"], config["homing"], config["start"]))
            self.seed = plain and config["idle_timeout_s"] and binascii.crc32(facts.encode())
        return self.seed and binascii.crc32(b"%d %d" % (a, b), self.seed) >> 4 << 2

    def restore(self) -> None:
        machine, supervisor = self.machine, self.machine.supervisor
        words = [hardware.mem32[self.address + 4 * i] for i in range(3)]
        a, b, check = [(word + 0x80000000 & 0xFFFFFFFF) - 0x80000000 for word in words]
        if check and check & ~3 == self.check(a, b):
            machine.engine.place(0, a)
            machine.engine.place(1, b)
            supervisor.homed, supervisor.alarm = bool(check & 1), None
            machine.by_switches = bool(check & 2)
            machine.stop()  # the planner carries on from where the engine is

    def forget(self) -> None:
        if self.kept:
            hardware.mem32[self.address + 8] = 0
            self.kept = False

    def poll(self) -> None:
        machine = self.machine
        if machine.supervisor.alarm or self.config is not machine.config:
            self.forget()
        if not (self.kept or machine.supervisor.alarm) and machine.done():
            self._keep()

    def _keep(self) -> None:
        machine, self.kept = self.machine, True
        a, b = machine.engine.substeps(0), machine.engine.substeps(1)
        check = self.check(a, b)
        homed = machine.supervisor.homed | machine.by_switches << 1
        for i, word in enumerate((a, b, check and check | homed)):
            hardware.mem32[self.address + 4 * i] = word
