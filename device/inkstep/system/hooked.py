"""Gives each of the user's hooks to the part of a machine that calls it."""

import struct

from inkstep import hooks
from inkstep.compat import TYPE_CHECKING
from inkstep.errors import Alarm, MachineError, Stopped
from inkstep.motion.engine import HOMING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.machine import Machine


def attach(machine: "Machine") -> None:
    """Bring a machine in line with `hooks.defined`. It may be moving."""
    machine.supervisor.busy += 1
    try:
        machine.planner.use_corners(_corner if hooks.of("corner") else None)
        _attach_route(machine)
        machine.own_codes = {h.key: _named(machine, h) for h in hooks.of("code")} or None
        machine.own_packets = {h.key: _packet(machine, h) for h in hooks.of("packet")} or None
        machine.own_homing = _homing if hooks.of("homing") else None
        watchers = machine.supervisor.watchers
        own = [_watcher(machine, hook) for hook in hooks.of("watch") if machine.wired]
        watchers[:] = [each for each in watchers if each not in machine.hook_watchers] + own
        machine.hook_watchers = own
    finally:
        machine.supervisor.busy -= 1


def _attach_route(machine: "Machine") -> None:
    route: Any = machine.route
    if machine.moves.tell_hooks:
        route.adopt()
        route.retire()
    elif hooks.of("path") or hooks.of("speed"):
        from inkstep.motion.hooked import Hooked

        machine.route = Hooked(machine, route)


def _corner(turn: float, acceleration: float, deviation_mm: float) -> float:
    """With several hooks, the slowest counts."""
    slowest = 1e6
    for hook in hooks.of("corner"):
        speed = hook.function(turn, acceleration, deviation_mm)
        if not (isinstance(speed, (int, float)) and speed >= 0):
            raise ValueError("the corner hook %s gave %r, not mm/s" % (hook.name, speed))
        slowest = min(slowest, speed)
    return slowest


def _watcher(machine: "Machine", hook: hooks.Hook) -> "Callable[[int], None]":
    return lambda now_ms: hook.function(machine, now_ms)


def _named(machine: "Machine", hook: hooks.Hook) -> "Callable[..., object]":
    """A hook's function. If the machine refuses one of its calls, that is a fault of the hook's."""

    def call(*arguments: object) -> object:
        try:
            return hook.function(*arguments)
        except (Alarm, Stopped):
            raise
        except MachineError as error:
            raise Alarm(machine.supervisor.describe(error), 3)

    return call


def _packet(machine: "Machine", hook: hooks.Hook) -> "Callable[[Any, tuple[int, ...]], None]":
    function = _named(machine, hook)

    def obey(dialect: "Any", packet: "tuple[int, ...]") -> None:
        try:
            dialect.reply(
                packet[0], function(machine, struct.pack(dialect.decoder.layout, *packet[1:]))
            )
        except Stopped:
            raise
        except Exception as error:
            alarm = (
                error if isinstance(error, Alarm) else Alarm(machine.supervisor.describe(error), 3)
            )
            machine.supervisor.trip(alarm)
            raise alarm

    return obey


def _homing(machine: "Machine") -> None:
    """Run the homing hook with no limits and no other hooks on its moves, as the position is not
    known. Within it, `home()` is the built-in sequence.
    """
    supervisor, paths, hook = machine.supervisor, machine.paths, hooks.of("homing")[0]
    machine.prepare_homing()
    limits, route = (paths.bounds, paths.box), machine.route
    with machine:
        try:
            paths.bounds, paths.box = [-paths.reach_mm] * 2 + [paths.reach_mm] * 2, [1, 1, 0, 0]
            machine.route, machine.own_homing = getattr(route, "plain", route), None
            machine.homing, machine.engine.state[HOMING] = True, 1
            machine.sync()
            _named(machine, hook)(machine)
            machine.wait()
            if not supervisor.homed:
                machine.zero()
            machine.by_switches = True
        except BaseException:
            supervisor.homed = False
            raise
        finally:
            machine.homing, machine.engine.state[HOMING] = False, 0
            if machine.paths is paths:  # else the hook has called `configure`
                (paths.bounds, paths.box), machine.route = limits, route
            machine.own_homing = _homing
        machine.moves.place(machine.target)
