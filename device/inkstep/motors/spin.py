"""Tells whether the queued move is a spin that `inkstep.manual` began."""

from inkstep.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from inkstep.machine import Machine


def spinning(machine: "Machine") -> "tuple[int, int] | None":
    """The axis and the direction of the spin under way, if there is one."""
    axis, way, target = machine.planner.spin
    live = target is machine.planner.target and machine.engine.queued()
    return (axis, way) if live and not machine.supervisor.cancelled else None
