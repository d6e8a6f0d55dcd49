"""Seeded files burn on inkstep just where, and as strongly as, on the controller they are for.

INKSTEP_LASER_FILES sets the number of files in each style.
"""

import os

import numpy as np
import pytest
from pytest import approx

from inkstep_host import machines
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import GcodeOptions, JobOptions, Placement
from inkstep_host.virtual.board import VirtualBoard
from laser_controllers import burns
from laser_styles import STYLES, sample
from support import distance_to_segment, run

SEEDS = range(int(os.environ.get("INKSTEP_LASER_FILES", 60)))
LASER = machines.load("laser", homing=[])


def convert(tmp_path, file, config=LASER, **options):
    path = tmp_path / "in.gcode"
    path.write_text(file.text)
    return build_job(path, config, JobOptions(gcode=GcodeOptions(**file.flags), **options))


def written(job):
    return burns("\n".join(job.lines), "board", job.config["tool"]["max_power"])


def assert_same(got, wanted, text, shift=0, gain=1):
    assert len(got) == len(wanted), text
    for one, other in zip(got, wanted, strict=True):
        assert np.abs(np.subtract(one[:3], other[:3]) - shift).max() < 0.005, text
        assert one[3:] == approx((other.power * gain, *other[4:]), abs=1e-5), text


def length_mm(burn):
    """Of the line or the arc through its three points."""
    half, chord = abs(burn.middle - burn.start), abs(burn.end - burn.start)
    angle = np.arccos(min(1, chord / (2 * half))) if half else 0
    return 2 * half / np.sinc(angle / np.pi)


@pytest.mark.parametrize("style", STYLES)
def test_the_job_burns_what_the_file_does(tmp_path, style):
    for seed in SEEDS:
        file = sample(style, seed)
        wanted = burns(*file[:3])
        job = convert(tmp_path, file)
        assert_same(written(job), wanted, file.text)
        if seed % 4 == 0:  # and so does the firmware's interpreter, which draws the preview
            planned = sum(path.length_mm() * path.power for path in job.plan().paths)
            assert planned == approx(sum(length_mm(b) * b.power for b in wanted), abs=0.02)


@pytest.mark.parametrize("style", STYLES)
def test_placing_passes_power_and_another_range_change_nothing_else(tmp_path, style):
    for seed in SEEDS[::3]:
        file = sample(style, seed)
        if not (wanted := burns(*file[:3])):
            continue
        options = {"placement": Placement(center=True), "passes": 2, "power_percent": 40}
        config = {**LASER, "tool": {**LASER["tool"], "max_power": 255}}
        got = written(convert(tmp_path, file, config, **options))
        gain = 0.4 / max(burn.power for burn in wanted)
        assert_same(got, wanted * 2, file.text, got[0].start - wanted[0].start, gain)


@pytest.mark.parametrize("style", STYLES)
def test_a_written_job_is_imported_again_as_it_is(tmp_path, style):
    for seed in SEEDS[::3]:
        file = sample(style, seed)
        first = convert(tmp_path, file)
        again = convert(tmp_path, file._replace(text="\n".join(first.lines), flags={}))
        assert_same(written(again), written(first), file.text)


def polyline(burn, pieces=32):
    start, middle, end = burn[:3]
    turn = np.angle((end - middle) / (middle - start)) if start != end else 0
    part = np.linspace(0, 1, pieces + 1)
    if abs(turn) > 1e-3:
        part = (np.exp(2j * turn * part) - 1) / (np.exp(2j * turn) - 1)
    points = start + (end - start) * part
    return np.column_stack([points.real, points.imag])


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("style", STYLES)
def test_at_the_pins(tmp_path, style, seed):
    file = sample(style, seed, size_mm=12)
    wanted = burns(*file[:3])
    with VirtualBoard(LASER, every_step=True) as board:
        (board.root / "jobs/job").write_bytes(convert(tmp_path, file).to_bytes())
        run(board, 'm.run("jobs/job")')
    rows = board.rig.trace.rows()
    lit = rows[rows[:, 3] > 0]
    allowed = np.zeros(len(lit))
    for burn in wanted:
        line = polyline(burn)
        gaps = [distance_to_segment(lit[:, 1:3], *line[i : i + 2]) for i in range(len(line) - 1)]
        near = np.min(gaps, axis=0) < 0.03
        allowed[near] = np.maximum(allowed[near], burn.power)
        if length_mm(burn) > 1:  # long enough for M4 to reach its power
            assert np.abs(lit[near, 3] - burn.power).min() < 0.005, file.text
    assert (lit[:, 3] <= allowed + 0.005).all() and allowed.all(), file.text
    # The steps make a staircase, whose length is the sum of what X and Y each travel.
    stairs_mm = np.abs(np.diff(rows[:, 1:3], axis=0))[rows[:-1, 3] > 0].sum()
    wanted_mm = sum(np.abs(np.diff(polyline(burn), axis=0)).sum() for burn in wanted)
    assert stairs_mm == approx(wanted_mm, abs=0.04 * len(wanted)), file.text
