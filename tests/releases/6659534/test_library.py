"""Frozen: programs for the host library, as the manual taught them."""

import gzip
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines, pipeline
from inkstep_host.drawing import Drawing, Layer
from inkstep_host.errors import InkstepError
from inkstep_host.ordering import order_strokes, travel_mm
from inkstep_host.pipeline import build_job
from inkstep_host.readers.text import read_text
from inkstep_host.settings import JobOptions, Placement, TextOptions
from inkstep_host.virtual.board import VirtualBoard
from releases.harness import arc, box, check_drawing, marks, trace

DRAWING = Path(__file__).parent / "user/drawing.svg"


def test_a_job_from_a_file(tmp_path):
    job = build_job(DRAWING, "plotter", JobOptions(placement=Placement(width_mm=82)))
    assert job.warnings == []
    assert job.summary()["drawn_mm"] == approx(2 * (70 + 12 * math.pi), abs=0.1)
    job.save(tmp_path / "twice.gcode.gz")
    text = gzip.decompress((tmp_path / "twice.gcode.gz").read_bytes()).decode()
    with VirtualBoard("plotter") as board:
        store = f"with open('jobs/a.gcode', 'w') as file: file.write({text!r})\n"
        board.run(store + "import inkstep; inkstep.open().run('jobs/a.gcode')")
        check_drawing(marks(trace(board)), [box(10, 10, 50, 40), arc(80, 30, 12)])
    with pytest.raises(InkstepError, match="--fit"):
        build_job(DRAWING, "plotter", JobOptions(placement=Placement(width_mm=1000)))


def test_a_job_from_strokes():
    strokes = [np.array([[0.0, y], [50.0, y]]) for y in (0, 20, 10)]
    ordered = order_strokes(strokes, start=(0, 0), merge_mm=0.05, reverse=True)
    assert travel_mm(strokes) == approx(math.hypot(50, 20) + math.hypot(50, 10))
    assert travel_mm(ordered) == approx(20)
    drawing = Drawing([Layer("lines", strokes)])
    options = JobOptions(placement=Placement(at_mm=(5, 7)))
    figures = pipeline.job_from_drawing(drawing, "mine", machines.load("laser"), options).summary()
    assert (figures["strokes"], figures["drawn_mm"]) == (3, approx(150))
    assert figures["bounds_mm"] == approx([5, 7, 55, 27])


def test_text():
    points = np.concatenate(read_text("HE", TextOptions(height_mm=6)).layers[0].strokes)
    assert [*points.min(axis=0), points[:, 1].max()] == approx([0, 0, 6])


def test_a_fault_on_the_virtual_board():
    with VirtualBoard("plotter", {"start": (5, 3)}) as board:
        board.at(0.5, lambda: board.rig.slip(0, 0.5))
        board.run("import inkstep; m = inkstep.open(); m.zero(); m.line(10, 0, 10); m.wait()")
        assert board.rig.position == approx((15.5, 3), abs=0.02)
