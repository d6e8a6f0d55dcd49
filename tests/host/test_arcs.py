"""Arc fitting, measured on the G-code that it leads to."""

import math

import numpy as np
import pytest
import shapely

from inkstep_host.convert.arcs import fit_arcs
from inkstep_host.convert.writer import JobWriter
from job_reader import PEN, read_marks


def fitted(strokes, tolerance=0.02, **options):
    writer = JobWriter("test", PEN, 50)
    xy = [np.column_stack((z.real, z.imag)) for z in strokes]
    writer.draw(fit_arcs(xy, tolerance, **options))
    return read_marks(writer.finish())


def line(z):
    return shapely.LineString(np.column_stack((np.real(z), np.imag(z))))


@pytest.mark.parametrize("seed", range(8))
def test_wandering_curves_stay_within_tolerance(seed):
    rng = np.random.default_rng(seed)
    strokes = []
    for _ in range(10):
        bends = np.repeat(rng.normal(0, 0.1, 8), 20) + rng.normal(0, 10 ** rng.uniform(-4, -1), 160)
        strokes.append(np.cumsum(10 ** rng.uniform(-2, 0) * np.exp(1j * np.cumsum(bends))))
    marks = fitted(strokes)
    assert marks.arcs
    for original, drawn in zip(strokes, marks.strokes, strict=True):
        assert shapely.hausdorff_distance(line(original), line(drawn)) <= 0.022
        # Wiggles within the tolerance may be smoothed away, but no stretch is lost or repeated.
        assert line(drawn).length == pytest.approx(line(original).length, rel=0.01, abs=0.06)


@pytest.mark.parametrize("degrees", [20, 180, 339, 359.999, 360, -360, 1000])
def test_a_dense_arc_takes_few_moves_and_keeps_its_sweep(degrees):
    marks = fitted([50 + 50j + 30 * np.exp(1j * np.radians(np.linspace(0, degrees, 2000)))])
    assert len(marks.arcs) <= math.ceil(abs(degrees) / 340)
    assert marks.length == pytest.approx(30 * abs(math.radians(degrees)), abs=0.01)


@pytest.mark.parametrize("sides", [4, 8, 24])
def test_a_polygon_is_not_a_circle(sides):
    marks = fitted([30 * np.exp(1j * np.linspace(0, math.tau, sides + 1))])
    assert not marks.arcs and len(marks.strokes[0]) == sides + 1


def test_a_line_drawn_there_and_back_keeps_both_ways():
    assert fitted([np.array([0, 5, 10, 5, 2], complex)]).length == 18


def test_no_arc_bulges_out_of_the_work_area():
    circle = 30 * np.exp(1j * (np.linspace(0, math.tau, 121) + math.tau / 240))
    edge = circle.real.max()
    marks = fitted([circle], area=(-edge, -edge, edge, edge))
    assert marks.arcs and np.abs(marks.bounds).max() <= edge + 0.002


def test_arcs_can_be_turned_off():
    marks = fitted([30 * np.exp(1j * np.linspace(0, math.tau, 2000))], arcs=False)
    assert not marks.arcs and marks.length == pytest.approx(60 * math.pi, rel=0.001)
