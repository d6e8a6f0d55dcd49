"""The reference arm's geometry, and ways to measure a modelled machine against a drawing."""

import numpy as np
import shapely

from inkstep_host import machines

LINKS = 5.816 * 25.4, 5.931 * 25.4
STEPS_PER_DEGREE = 6400 / 360
WINDOW = -152.4, 139.7, -50.8, 228.6


def forward(theta1, theta2):
    swing, aim = np.radians(theta1), np.radians(np.add(theta1, theta2) - 147.5)
    return np.stack([LINKS[0] * f(swing) + LINKS[1] * f(aim) for f in (np.cos, np.sin)], axis=-1)


def arm(kinematics=(), backlash=0, **changes):
    """The built-in arm, without the range sensor, which slows the models down."""
    built_in = machines.load("arm")
    motor = {"steps_per_degree": STEPS_PER_DEGREE}
    x, y = (
        {**motor, **{k: m[k] for k in ("max_speed", "acceleration")}} for m in built_in["motors"]
    )
    usual = {
        "sensors": [{"type": "kill"}],
        "kinematics": {**built_in["kinematics"], **dict(kinematics)},
        "motors": [x, {**y, "backlash": backlash}],
    }
    return machines.load("arm", **{**usual, **changes})


def record_steps(board):
    """Returns a function that gives a motor's step times and directions, from its pins."""
    seen = [[], []]
    for motor, log in zip(board.rig.motors, seen, strict=True):

        def turn(times, steps, turn=motor.turn, log=log):
            log += zip(times[steps != 0], steps[steps != 0], strict=True)
            return turn(times, steps)

        motor.turn = turn
    return lambda axis: np.array(seen[axis]).reshape(-1, 2).T


def strokes(board):
    return [path.points for path in board.rig.trace.paths() if path.power]


def gap(drawn, wanted):
    """The farthest that either set of polylines gets from the other."""

    def farthest(these, those):
        points = shapely.get_coordinates(shapely.segmentize([_line(p) for p in these], 0.2))
        pieces = [_line(p[i : i + 9]) for p in those for i in range(0, len(p), 8)]
        tree = shapely.STRtree(pieces)
        return tree.query_nearest(shapely.points(points), return_distance=True)[1].max()

    return max(farthest(drawn, wanted), farthest(wanted, drawn))


def _line(points):
    points = np.asarray(points, float)
    return shapely.LineString(np.vstack([points, points[-1] + 1e-9]))


def ring(x, y, radius, count=720):
    angles = np.linspace(0, 2 * np.pi, count + 1)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])
