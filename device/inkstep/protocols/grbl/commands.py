"""Grbl's `$` commands, and jogging. Loaded when the first one arrives."""

import os

import inkstep
from inkstep.compat import TYPE_CHECKING, ticks_diff
from inkstep.errors import MachineError, Stopped
from inkstep.gcode import words
from inkstep.gcode.codes import code_name
from inkstep.gcode.modal import FEED, G1, M5, MOTION, SPINDLE
from inkstep.protocols.grbl.receiver import BUFFER_BYTES
from inkstep.protocols.grbl.status import coordinates, state

if TYPE_CHECKING:
    from inkstep.protocols.grbl import Protocol

_AXES = 7 << 23  # bits of the letters X, Y and Z
_FEED = 1 << 5
_OTHERS = 1 << 12 | 1 << 13  # M, which stands for codes, and N


def run(grbl: "Protocol", line: bytes) -> None:
    machine, interpreter, send = grbl.machine, grbl.interpreter, grbl.send
    name, equals, value = line[1:].decode().partition("=")
    name = name.strip().upper() + equals
    if name == "J=":
        if not grbl.stale:
            _jog(grbl, value.encode())
    elif name == "J":
        raise MachineError("a jog is $J=X10 F600", 16)
    elif name == "":
        send("[HLP:$$ $# $G $I $N $x=val $J=line $C $X $H $F $F=job $RESUME ~ ! ? ctrl-x]")
    elif name == "$":
        from inkstep.protocols.grbl import settings

        settings.show(grbl)
    elif name == "G":
        motion, units, distance, system, spindle = map(code_name, interpreter.modes[:5])
        feed = (interpreter.feed or 0) * 60
        codes = motion, system, units, distance, spindle, feed, interpreter.power
        send("[GC:%s %s G17 %s %s G94 %s M9 T0 F%.0f S%.0f]" % codes)
    elif name == "#":
        for number, offset in enumerate(interpreter.offsets, 54):
            send("[G%d:%s]" % (number, coordinates(offset)))
        x, y = machine.config["start"]
        home = coordinates((x * 1e6, y * 1e6, 0))
        send("[G28:%s]\r\n[G30:%s]\r\n[G92:%s]" % (home, home, coordinates(interpreter.shift)))
        send("[TLO:0.000]\r\n[PRB:0.000,0.000,0.000:0]")
    elif name == "I":
        send("[VER:1.1h.20190830:inkstep %s %s]" % (inkstep.__version__, machine.config["name"]))
        send("[OPT:V,%d,%d]\r\n[CLUSTER:16]" % (machine.engine.capacity, BUFFER_BYTES))
    elif name == "N":
        send("$N0=\r\n$N1=")
    elif name == "F":
        for job in sorted(os.listdir(inkstep.ROOT + "jobs")):
            if job[0] != ".":
                send("[FILE:%s|SIZE:%d]" % (job, os.stat(inkstep.ROOT + "jobs/" + job)[6]))
    elif name == "X":
        if machine.supervisor.alarm:
            machine.clear()
            send("[MSG:Caution: Unlocked]")
    elif name == "C" and grbl.mode == "Check":
        send("[MSG:Disabled]\r\nok")
        grbl.resetting = True
    else:
        _run_at_rest(grbl, name, value.strip())


def _require(grbl: "Protocol", other: str) -> None:
    """Refuse unless the state is Idle or `other`. A pen that is still rising is waited for."""
    now_ms = grbl.machine.engine.port.now_ms
    since_ms = now_ms()
    if grbl.machine.moves.waiting():
        grbl.plan()
    grbl.watch()
    while state(grbl) == "Run" and ticks_diff(now_ms(), since_ms) < 300:
        grbl.supervisor.sleep()
    if grbl.resetting or state(grbl) not in ("Idle", other):
        raise MachineError("the machine is not idle", 8)


def _run_at_rest(grbl: "Protocol", name: str, value: str) -> None:
    machine = grbl.machine
    if not (name in ("H", "C", "F=", "RESUME", "RST=") or (name[:-1].isdigit() and "=" in name)):
        raise MachineError("there is no command $" + name, 3)
    _require(grbl, "Idle" if name in ("C", "F=") else "Alarm")
    grbl.streaming = False
    if name == "H":
        grbl.interpreter.modes[SPINDLE] = M5
        machine.planner.feed_percent = 100  # homing has speeds of its own
        machine.home()
    elif name == "C":
        from inkstep.jobs.rehearsal import Rehearsal

        grbl.interpret(Rehearsal(machine), [offset[:] for offset in grbl.interpreter.offsets])
        grbl.mode = "Check"
        grbl.send("[MSG:Enabled]")
    elif name == "F=":
        machine.run(inkstep.ROOT + "jobs/" + value.split("/")[-1], False)
    elif name == "RESUME":
        machine.resume_job(False)
    else:
        from inkstep.protocols.grbl import settings

        settings.change(grbl, name[:-1], value)


def _jog(grbl: "Protocol", line: bytes) -> None:
    """Make a move that leaves the modal state as it is, and that 0x85 can cancel."""
    machine, interpreter = grbl.machine, grbl.interpreter
    _require(grbl, "Jog")
    values = interpreter.values
    seen = words.split(line, values)
    codes = values[words.CODES : words.CODES + values[words.CODE_COUNT]]
    if seen & ~(_AXES | _FEED | _OTHERS) or set(codes) - {200, 210, 530, 900, 910}:
        raise MachineError("a jog takes X, Y, Z, F, G20, G21, G53, G90 and G91", 16)
    if not (seen & _FEED and seen & _AXES):
        raise MachineError("a jog needs F, and X, Y or Z", 26 if seen & _FEED else 22)
    modes, power = interpreter.modes[: FEED + 1], machine.power
    planner, percent = machine.planner, machine.planner.feed_percent
    with machine.supervisor:
        if grbl.resetting:
            return
        grbl.mode, grbl.streaming, planner.feed_percent = "Jog", False, 100
        interpreter.modes[MOTION] = G1
        if interpreter.laser:
            machine.power = 0  # a jog never burns
        try:
            interpreter.execute(line)
        except Stopped:
            pass
        finally:
            interpreter.modes[: FEED + 1], planner.feed_percent = modes, percent
            interpreter.aim()
            if interpreter.laser:
                machine.power = power


def end_jog(grbl: "Protocol") -> None:
    """Drop the jogs, which 0x85 has put on hold."""
    supervisor = grbl.supervisor
    try:
        with supervisor:
            supervisor.brake()
            grbl.machine.sync()
    except MachineError:
        pass  # an alarm or a reset got in, and has dropped the moves too
    supervisor.resume("jog")
