"""Backlash compensation: before a motor reverses, the machine stops and takes up its slack."""

from math import atan2, pi

from inkstep.compat import TYPE_CHECKING
from inkstep.motion import blocks, matrix, paths, planner
from inkstep.motion.arcs import arc_at
from inkstep.motion.engine import BACKWARD
from inkstep.motion.moves import PER_MM
from inkstep.motion.speeds import ONE

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from inkstep.motion.moves import Moves
    from inkstep.system.settings import Config
    from inkstep.system.supervisor import Supervisor


class Planner(planner.Planner):
    def __init__(self, supervisor: "Supervisor", config: "Config") -> None:
        super().__init__(supervisor, config)
        self.slack = [round(m["backlash"] * m["steps_per_unit"]) for m in config["motors"]]
        self.plain_line = super().line

    def sync(self) -> None:
        super().sync()
        self.ways = [-1 if self.engine.state[BACKWARD] >> axis & 1 else 1 for axis in self.axes]
        self.fractions = [(at + 128) & 255 for at in self.position]  # of a step

    def room(self) -> int:
        return super().room() // 2  # any block may need one for the slack before it

    def line(self, to_a: int, to_b: int, length: int, a: int, b: int, feed: int, tag: int) -> None:
        self._face(self._reverses(0, to_a), self._reverses(1, to_b), tag)
        self.plain_line(to_a, to_b, length, a, b, feed, tag)

    def arc(self, shape: "Sequence[int]", *terms: "Any") -> None:  # type: ignore[override]
        self.wait_for_room()
        self._face(self._reverses(0, shape[0]), self._reverses(1, shape[1]), self.tag)
        super().arc(shape, *terms)

    def _reverses(self, axis: int, substeps: int) -> int:
        """The slack that a motor must take up, in 256ths of a step, before it moves this far."""
        substeps += self.fractions[axis]
        self.fractions[axis] = substeps & 255
        if (substeps >> 8) * self.ways[axis] >= 0:
            return 0
        self.ways[axis] *= -1
        return self.ways[axis] * self.slack[axis] * 256

    def _face(self, slack_a: int, slack_b: int, tag: int) -> None:
        if slack_a or slack_b:
            words, scales = self.words, self.scales
            length = int(max(abs(slack_a) / scales[0], abs(slack_b) / scales[1]) * PER_MM)
            kept = words[blocks.DUTY : blocks.PIXELS + 1]
            words[blocks.DUTY] = self.supervisor.tool.standing(words[blocks.DUTY])
            words[blocks.FLAGS] |= blocks.SLACK
            words[blocks.PIXELS] = 0
            self.stand()
            self.plain_line(slack_a, slack_b, length, ONE, ONE, 0, tag)
            self.stand()
            words[blocks.DUTY : blocks.PIXELS + 1] = kept


class Paths(paths.Paths):
    def arc(self, moves: "Moves", slot: int) -> None:
        """Split an arc wherever a motor reverses."""
        arc, (ax, ay, _, _) = arc_at(moves, slot), matrix.of(self.kinematics)
        start = arc.start
        for end in list(arc.extremes(atan2(ay, ax))) + [arc.end]:
            part = arc.to(start, end)
            if part.sweep > pi:  # rounding has put the end behind the start
                part.sweep = 1e-9
            self.circles.mend(part, moves.feed[slot] or self.usual_feed)
            start = end
