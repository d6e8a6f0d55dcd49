"""Backlash compensation: before a motor reverses, the machine stops and takes up its slack."""

from math import pi

from inkstep.compat import TYPE_CHECKING
from inkstep.motion import paths, planner
from inkstep.motion.arcs import Arc, add_arc
from inkstep.motion.engine import BACKWARD
from inkstep.motion.speeds import ONE

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from inkstep.system.settings import Config
    from inkstep.system.supervisor import Supervisor


class Planner(planner.Planner):
    def __init__(self, supervisor: "Supervisor", config: "Config") -> None:
        super().__init__(supervisor, config)
        self.slack = [round(m["backlash"] * m["steps_per_unit"]) for m in config["motors"]]

    def sync(self) -> None:
        super().sync()
        self.ways = [-1 if self.engine.state[BACKWARD] >> axis & 1 else 1 for axis in self.axes]

    def add(self, kind: int, shape: "Sequence[int]", *rest: "Any") -> None:  # type: ignore[override]
        take_up = [0, 0, 0, 0, 0, 0]
        for axis in self.axes:
            fraction = (self.position[axis] + 128) & 255
            if ((fraction + shape[axis]) >> 8) * self.ways[axis] < 0:
                self.ways[axis] *= -1
                take_up[axis] = self.ways[axis] * self.slack[axis] * 256
        if any(take_up):
            self._take_up(take_up)
        super().add(kind, shape, *rest)

    def _take_up(self, shape: "list[int]") -> None:
        length = max(abs(shape[axis]) / self.scales[axis] for axis in self.axes)
        limit = int(min(self.max_speed, min(self.max_speeds)) * self.per_mm_s)
        position, tool = self.position, self.tool
        self.tool = self.supervisor.tool.standing(tool)
        self.stand()
        beats = max(abs(delta) for delta in shape)
        super().add(planner.SLACK, shape, beats, length, None, limit, ONE, ONE)
        self.stand()
        self.position, self.tool = position, tool


class Paths(paths.Paths):
    runs = False

    def add_arc(self, arc: Arc, units_per_mm: float, speed: float) -> None:
        """Split an arc wherever a motor reverses."""
        start = arc.start
        for end in list(arc.extremes()) + [arc.end]:
            part = arc.to(start, end)
            if part.sweep > pi:  # rounding has put the end behind the start
                part.sweep = 1e-9
            add_arc(self.planner, part, units_per_mm, speed)
            start = end
