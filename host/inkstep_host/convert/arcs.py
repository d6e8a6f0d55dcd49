"""Replaces dense polylines with as few lines and circular arcs as a tolerance allows.

Strokes are cut at their corners into smooth runs. Along each run, the longest stretch that one
line or arc can replace is found by growing it and then bisecting. All runs advance together, so
each round is a few numpy calls for the whole drawing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from inkstep_host.base.drawing import Indices, Stroke, pack, ranges

CORNER = math.radians(32)  # a sharper turn is meant as a corner, and stays one
MIN_STRAIGHTNESS = 0.997  # a line's length over that of the points it replaces
MAX_RADIUS_MM = 2000.0
# An open arc's ends stay this far apart, so that rounding them to motor steps cannot swap them
# and turn a short arc into a full circle, or the reverse.
MIN_CHORD_MM = 0.03
MAX_OPEN_SWEEP = math.radians(340)
MAX_RUN_POINTS = 4096  # bounds the number of rounds
BATCH_POINTS = 1 << 18  # bounds the memory of one round

Flags = NDArray[np.bool_]


@dataclass
class Moves:
    """Strokes as lines and arcs. Each row ends a move, or starts a stroke if `starts` says so."""

    points: Stroke
    starts: Flags
    turns: NDArray[np.int8]  # 0 is a line, 1 a counter-clockwise arc, -1 a clockwise one
    centres: Stroke


def fit_arcs(
    strokes: Sequence[Stroke],
    tolerance_mm: float,
    area: Sequence[float] = (-math.inf, -math.inf, math.inf, math.inf),
    *,
    arcs: bool = True,
) -> Moves:
    """Fit `strokes` to within `tolerance_mm`, using no arc that bulges out of `area`."""
    points, offsets = pack(strokes)
    z = points[:, 0] + 1j * points[:, 1]
    starts = np.zeros(len(z), bool)
    starts[offsets[:-1]] = True
    distinct = starts | (np.abs(z - np.roll(z, 1)) > 1e-7)
    z, starts = z[distinct], starts[distinct]

    keep = _corners(z, starts)
    turns = np.zeros(len(z), np.int8)
    centres = np.zeros(len(z), complex)
    ends = np.flatnonzero(keep)
    is_run = np.diff(ends) > 1
    firsts, lasts = ends[:-1][is_run], ends[1:][is_run]
    cuts = np.flatnonzero(np.diff(firsts // BATCH_POINTS)) + 1
    for first, last in zip(np.split(firsts, cuts), np.split(lasts, cuts), strict=True):
        good = first + 1  # the furthest end known to fit
        bad = last + 1  # the nearest end known not to
        trial = last.copy()  # most runs are one whole line or arc
        turn, centre = np.zeros(len(first), np.int8), np.zeros(len(first), complex)
        while len(first):
            fits, trial_turn, trial_centre = _fit(z, first, trial, tolerance_mm, area, arcs)
            good, bad = np.where(fits, trial, good), np.where(fits, bad, trial)
            turn, centre = np.where(fits, trial_turn, turn), np.where(fits, trial_centre, centre)
            done = bad - good == 1
            found = good[done]
            keep[found], turns[found], centres[found] = True, turn[done], centre[done]
            first = np.where(done, good, first)
            good, bad = np.where(done, first + 1, good), np.where(done, last + 1, bad)
            turn[done] = 0
            trial = np.where(bad > last, last, (good + bad) // 2)
            trial = np.minimum(trial, first + 3 * (good - first) + 1)
            active = last - first > 1
            first, last, good, bad = first[active], last[active], good[active], bad[active]
            trial, turn, centre = trial[active], turn[active], centre[active]
    return Moves(_xy(z[keep]), starts[keep], turns[keep], _xy(centres[keep]))


def _xy(z: NDArray[np.complex128]) -> Stroke:
    return np.column_stack((z.real, z.imag))


def _corners(z: NDArray[np.complex128], starts: Flags) -> Flags:
    """The points that must stay: stroke ends, sharp turns, and a few more in very long runs."""
    keep = starts | np.roll(starts, -1)
    steps = np.diff(z)
    keep[1:-1] |= np.abs(np.angle(steps[1:] * steps[:-1].conj())) > CORNER
    index = np.arange(len(z))
    since_kept = index - np.maximum.accumulate(np.where(keep, index, 0))
    return keep | (since_kept % MAX_RUN_POINTS == 0)


def _fit(
    z: NDArray[np.complex128],
    first: Indices,
    last: Indices,
    tolerance: float,
    area: Sequence[float],
    arcs: bool,
) -> tuple[Flags, NDArray[np.int8], NDArray[np.complex128]]:
    """Whether each span of points is one line or one arc; if an arc, its direction and centre."""
    counts = last - first
    span, rank = ranges(counts)
    groups = np.cumsum(counts) - counts
    origin = z[first]
    here, after = z[first[span] + rank] - origin[span], z[first[span] + rank + 1] - origin[span]
    chord = z[last] - origin
    closed = np.abs(chord) < 1e-6

    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.clip(np.nan_to_num((here / chord[span]).real), 0, 1)
        is_line = np.maximum.reduceat(np.abs(here - along * chord[span]), groups) <= tolerance
        # Small curves stay round, even if they lie within the tolerance of a line.
        path = np.add.reduceat(np.abs(after - here), groups)
        is_line &= np.abs(chord) >= np.minimum(MIN_STRAIGHTNESS * path, 50 * tolerance)
        if not arcs:
            return is_line, np.zeros(len(first), np.int8), origin

        # The circle through both ends and the middle; for a loop, through its thirds.
        a = z[first + np.where(closed, counts // 3, counts // 2)] - origin
        b = np.where(closed, z[first + 2 * counts // 3] - origin, chord)
        centre = (np.abs(a) ** 2 * b - np.abs(b) ** 2 * a) / (2j * (a.conj() * b).imag)
        radius = np.abs(centre)
        here, after = here - centre[span], after - centre[span]
        angles = np.angle(after * here.conj())
        sweep = np.add.reduceat(angles, groups)
        # Mid-points count too: a polygon's corners all lie on a circle, but it is not one.
        error = np.maximum(
            np.abs(np.abs(here) - radius[span]), np.abs(np.abs(here + after) / 2 - radius[span])
        )
        is_arc = np.maximum.reduceat(error, groups) <= tolerance
        is_arc &= np.add.reduceat(np.abs(angles), groups) <= np.abs(sweep) + 1e-9
        is_arc &= (radius <= MAX_RADIUS_MM) & (radius >= MIN_CHORD_MM)
        is_arc &= np.where(
            closed,
            np.abs(np.abs(sweep) - math.tau) < 0.1,
            (np.abs(sweep) <= MAX_OPEN_SWEEP) & (np.abs(chord) >= MIN_CHORD_MM),
        )
        for outward, limit in ((-1, -area[0]), (-1j, -area[1]), (1, area[2]), (1j, area[3])):
            reached = (np.sign(sweep) * np.angle(outward / -centre)) % math.tau <= np.abs(sweep)
            is_arc &= ~reached | (((origin + centre) / outward).real + radius <= limit + 1e-6)
        is_arc &= ~is_line
        turn = np.where(is_arc, np.sign(sweep), 0).astype(np.int8)
        return is_line | is_arc, turn, np.where(is_arc, origin + centre, 0)
