"""Goes on with a job that was interrupted."""

from inkstep.compat import TYPE_CHECKING
from inkstep.errors import MachineError
from inkstep.jobs import checkpoint
from inkstep.jobs.check import rehearse
from inkstep.jobs.files import fingerprint
from inkstep.jobs.job import Job
from inkstep.jobs.rehearsal import Rehearsal
from inkstep.jobs.runner import Runner, refuse_second

if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine


def position_known(machine: "Machine", record: "Any") -> bool:
    """Whether the machine's coordinates are still those that the job was drawn in."""
    if machine.supervisor.alarm or record["switches"] != checkpoint.on_switches(machine):
        return False
    if record["switches"]:
        return bool(machine.motors.on)  # homing again is cheap, and unpowered motors can slip
    stopped_at = record["steps"]
    same = record is checkpoint.latest or stopped_at == checkpoint.steps(machine)
    return machine.homed or bool(stopped_at and same)


def run(machine: "Machine", wait: bool = True) -> None:
    """Home if need be, restore the modal state and the tool, and run the rest of the file."""
    supervisor = machine.supervisor
    refuse_second(machine)
    supervisor.await_checkpoint()
    record = checkpoint.load()
    if not record:
        raise MachineError("no job was interrupted", 60)
    path = record["job"]
    if not path:
        raise MachineError("the job came from a computer: use `inkstep draw --resume`", 60)
    if fingerprint(path, supervisor.poll) != record["crc"]:
        raise MachineError(path + " has changed since it was interrupted", 61)
    if not position_known(machine, record):
        if not record["switches"]:
            raise MachineError("the position is lost: put the tool at the origin and zero()", 8)
        machine.home()
    with supervisor:
        rehearsal = Rehearsal(machine, tuple(record["origin"]))
        job = Job(rehearsal, path)
        rehearse(machine, job, record["line"])
        runner = Runner(machine, job, record["crc"], record["origin"])
        with machine:
            machine.up()
            machine.move(*rehearsal.target)
            machine.down(rehearsal.power, rehearsal.dynamic)
            job.adopt(machine)
            runner.start(wait)
