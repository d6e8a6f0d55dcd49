"""What the laser leaves on a workpiece that adds up energy."""

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from inkstep_host import machines
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.settings import ImageOptions, JobOptions, Placement, RasterOptions
from inkstep_host.virtual.board import VirtualBoard
from inkstep_host.virtual.workpiece import Workpiece
from support import run

STEP_MM = 1 / 80
RUN = """
m.run("jobs/job")
report(m.engine.state[inkstep.load("motion.engine").UNDERRUNS])
"""


def quick(machine, **changes):
    """The machine without its limit switches, which are slow to model near the origin."""
    return machines.load(machine, homing=[], **changes)


@pytest.fixture
def engrave(tmp_path):
    """Burns pixels with their corner at (10, 10). Returns the rig and the job."""

    def engrave(grey, config, model=None, prepare=None, speed=None, **raster):
        Image.fromarray(np.uint8(grey)).save(tmp_path / "in.png")
        options = JobOptions(
            placement=Placement(at_mm=(10, 10)),
            image=ImageOptions(dpi=25.4 / config["tool"]["pixel_mm"]),
            raster=RasterOptions(**raster),
            speed_mm_s=speed,
        )
        job = build_job(tmp_path / "in.png", config, options)
        with VirtualBoard(config, model, every_step=True) as board:
            (board.root / "jobs/job").write_bytes(job.to_bytes(compress=True))
            if prepare:
                prepare(board)
            assert run(board, RUN) == [0]
        return board.rig, job

    return engrave


def columns_of_energy(rig, count, width_mm, inset_mm=0.0):
    """Joules in each of `count` columns from X 10, less a strip at either side."""
    workpiece, lefts = Workpiece(rig), 10.001 + np.arange(count) * width_mm
    boxes = [(left + inset_mm, 0, left + width_mm - inset_mm, 99) for left in lefts]
    return np.array([workpiece.energy(box) for box in boxes])


def switchings(rig):
    """The trace's rows at which the power changes."""
    rows = rig.trace.rows()
    return rows[1:][np.diff(rows[:, 3]) != 0]


@pytest.mark.parametrize(
    ("machine", "joules_per_pixel"),
    [
        ("laser", 5 * np.linspace(1, 0, 8) * 0.1 / 100),
        ("engraver", 2 * np.array([60, 41, 32, 24, 18, 14, 12, 0]) / 1000),
    ],
)
def test_eight_bands_are_eight_ordered_levels(engrave, machine, joules_per_pixel):
    config = quick(machine)
    rig, job = engrave(np.tile(np.repeat(np.arange(16, 256, 32), 10), (4, 1)), config, shades=8)
    bands = columns_of_energy(rig, 8, 10 * config["tool"]["pixel_mm"])
    assert (np.diff(bands) < -0.02 * bands[0]).all()
    assert bands == approx(40 * joules_per_pixel, rel=0.02, abs=0.01 * bands[0])
    assert job.summary()["seconds"] == approx(np.ptp(rig.trace.rows()[1:-1, 0]), rel=0.02)


def test_a_ramp_of_256_steps_is_monotonic(engrave):
    rig, _ = engrave(np.tile(np.arange(256), (2, 1)), quick("laser"))
    assert (np.diff(columns_of_energy(rig, 256, 0.1, STEP_MM)) < 0).all()


@pytest.mark.parametrize(("kinematics", "pixel_mm"), [("cartesian", 0.1), ("corexy", 25.4 / 300)])
def test_pixel_edges_are_within_a_step_at_constant_speed(engrave, kinematics, pixel_mm):
    config = quick("laser", kinematics={"type": kinematics})
    config["tool"]["pixel_mm"] = pixel_mm
    grey = np.random.default_rng(1).choice([0, 100, 255], (8, 400))
    grey[4:, 100:200] = 255  # a gap that is crossed fast
    rig, _ = engrave(grey, config, speed=200)
    changes, trace = switchings(rig), rig.trace.rows()
    for count, row in enumerate(grey[::-1]):
        way, y = (1, -1)[count % 2], 10 + (count + 0.5) * pixel_mm
        padded = np.pad(row, 1, constant_values=255)[::way]
        places = np.flatnonzero(np.diff(padded))
        edges = 10 + pixel_mm * (places if way > 0 else 400 - places)
        found = changes[np.abs(changes[:, 2] - y) <= STEP_MM]
        assert found[:, 1] == approx(edges, abs=STEP_MM)
        assert found[:, 3] == approx(1 - padded[places + 1] / 255, abs=0.001)
    steps = trace[np.append(True, np.abs(np.diff(trace[:, 1])) > STEP_MM / 4)]
    seconds, mm = (steps[80:, :2] - steps[:-80, :2]).T
    lit = (steps[80:, 3] > 0) & (steps[:-80, 3] > 0)
    assert np.abs(mm / seconds)[lit] == approx(200, rel=0.02)


@pytest.mark.parametrize("shift", ["", "G92 X-60 Y5"], ids=["plain", "negative"])
def test_fast_clusters_are_joined_without_moving_a_pixel(shift):
    rng = np.random.default_rng(3)
    zero = (-60, 5) if shift else (0, 0)
    lines, x, edges, powers = [shift, f"M3 G1 X{5 + zero[0]} S0 F15000"], 5.0, [], []
    # The pitch, the number of pixels and the way change, and each change must end a join.
    for count, size, pitch in (40, 16, 0.0254), (20, 16, 0.05), (9, 5, 0.16), (30, 16, -0.0333):
        for _ in range(count):
            values = rng.integers(1, 500, size) + 500 * ((len(powers) + np.arange(size)) % 2)
            edges += list(x + pitch * np.arange(size))
            powers += list(values / 1000)
            x += size * pitch
            lines.append(f"G1 X{x + zero[0]:.3f} S" + ":".join(map(str, values)))
    with VirtualBoard(quick("laser"), every_step=True) as board:
        (board.root / "jobs/job").write_text("\n".join(lines))
        (blocks,) = run(board, "m.run('jobs/job'); report(m.engine.head())")
    assert blocks < 25
    changes = switchings(board.rig)[:-1]
    assert changes[:, 3] == approx(powers, abs=0.001)
    assert changes[:, 1] == approx(edges, abs=STEP_MM)


@pytest.mark.parametrize(
    ("odd", "expected"),
    [
        ("G1 X3 S700 ; 1:2", [0.7]),
        ("G1 X3 S700:800 (a note)", [0.7, 0.8]),
        ("G1 X3 S700:800.5\r", [0.7, 0.8]),
        ("G1 X3 S700:800 F600", [0.7, 0.8]),
        ("G0 X3 S700:800", [0]),
        ("G1 S700 X3:800", None),
        ("G1 X3 S700:", None),
    ],
)
def test_an_odd_line_among_clusters_keeps_its_meaning(odd, expected):
    lines = ["M3 G1 F18000", "X1 S100:200", "X2 S300:400", odd, "G1 X4 S500:600"]
    with VirtualBoard(quick("laser")) as board:
        (board.root / "jobs/job").write_text("\n".join(lines))
        errors = run(board, "try: m.run('jobs/job')\nexcept MachineError as e: report(str(e))")
    if expected:
        powers = [0.1, 0.2, 0.3, 0.4, *expected, 0.5, 0.6, 0]
        assert switchings(board.rig)[:, 3] == approx(powers, abs=0.001)
    else:
        assert errors[0].startswith("jobs/job:4: ")


def test_a_hold_in_a_background_raster_leaves_the_prompt_free():
    lines = [f"G1 X{0.4 * i:.1f} S" + ":".join(["100", "900"] * 8) for i in range(1, 900)]
    with VirtualBoard(quick("laser")) as board:
        (board.root / "jobs/job").write_text("\n".join(["M4 F15000", *lines]))
        board.at(0.5, lambda: board.rig.press("lid"))
        script = "m.run('jobs/job', False); machine.advance(1); report(m.state)"
        assert run(board, script, limit_s=5) == ["hold"]


def test_the_scan_offset_cancels_a_lag(engrave):
    grey = np.tile(np.repeat([0, 255, 0], 10), (2, 1))
    for offset_mm, apart_mm in (0, 0.3), (0.3, 0):
        rig, _ = engrave(grey, quick("laser"), {"laser_lag_s": 0.0015}, offset_mm=offset_mm)
        rightward, leftward = np.split(switchings(rig)[:, 1], 2)
        assert rightward - leftward[::-1] == approx(apart_mm, abs=2 * STEP_MM)


@pytest.mark.parametrize("speed", [20, 100, 250])
@pytest.mark.parametrize("code", ["M4", "M3"])
def test_m4_burns_a_squares_corners_like_its_sides(code, speed):
    square = f"G0 X10 Y10\n{code} S800\nG1 X50 F{speed * 60}\nY50\nX10\nY10\nM5\n"
    with VirtualBoard(quick("laser"), every_step=True) as board:
        (board.root / "jobs/job").write_text(square)
        run(board, RUN)
    workpiece = Workpiece(board.rig)

    def per_mm(x, y, reach=0.25 + STEP_MM / 2):
        return workpiece.energy((x - reach, y - reach, x + reach, y + reach)) / (2 * reach)

    sides = [per_mm(*middle) for middle in ((30, 10), (50, 30), (30, 50), (10, 30))]
    corners = [per_mm(x, y) for x in (10, 50) for y in (10, 50)]
    assert sides == approx([5 * 0.8 / speed] * 4, rel=0.01)
    if code == "M4":
        assert corners == approx(sides, rel=0.1)
    elif speed > 20:  # which shows that the measure can tell
        assert min(corners) > 1.1 * sides[0]


def test_the_pixel_ring_survives_stops_empty_rows_and_wrapping():
    with VirtualBoard(quick("laser"), every_step=True) as board:
        script = """
            def rows(count):
                for i in range(count):
                    m.raster(10 * (1 - i % 2), 0, [500] * 1500, 300)
            rows(45)  # the 16-bit counter wraps
            for _ in range(50):
                m.raster(m.target[0], 0, [1000] * 1500)
            rows(2); m.stop(); m.move(0, 1); m.wait()
            for powers in [], [1] * 4096:
                try: m.raster(5, 1, powers)
                except MachineError as error: report(str(error))
            for x in range(1, 4):
                m.raster(10 * x, 1, [100 * x] * 750 + [-7] * 749 + [4000], 300)
            m.wait()
        """
        assert run(board, script) == ["a raster move takes 1 to 4095 pixels"] * 2
    changes = switchings(board.rig)
    assert set(changes[changes[:, 2] == 0, 3].round(3)) == {0, 0.5}
    assert changes[changes[:, 2] == 1, 3] == approx([0.1, 0, 1, 0.2, 0, 1, 0.3, 0, 1, 0], abs=1e-3)


def test_an_override_scales_lines_and_pixels():
    with VirtualBoard(quick("laser")) as board:
        script = """
            m.down(0.4); m.line(10, 0); machine.advance(0.2)
            m.tool.override(0.5); m.wait()
            m.tool.override(2); m.line(11, 0); m.raster(12, 0, [100, 700]); m.wait()
        """
        run(board, script)
    assert switchings(board.rig)[:, 3] == approx([0.4, 0.2, 0, 0.8, 0.2, 1, 0], abs=1e-3)


def test_a_short_row_is_at_full_speed_from_end_to_end(engrave):
    rig, _ = engrave(np.zeros((3, 1)) + np.repeat([0, 255, 0], 10), quick("laser"))
    assert set(switchings(rig)[:, 3]) == {0, 1}, "M4 has trimmed the power, so the head was slow"


def test_lost_steps_leave_the_image_within_half_a_millimetre(engrave):
    def shove(board):
        rng = np.random.default_rng(2)
        for seconds in np.arange(0.5, 6, 0.3):  # always the same way on each axis
            axis, distance = rng.integers(2), rng.integers(6, 13) / 52.49
            board.at(seconds, lambda a=axis, d=distance: board.rig.slip(a, d * (1 - 2 * a)))

    def errors_mm(config):
        """How far each end of each row is from its place, and each middle from its height."""
        rig, _ = engrave(np.full((12, 40), 200), config, prepare=shove)
        rows = rig.trace.rows()
        x, y = rows[rows[:, 3] > 0, 1:3].T - 10
        half = 20 * 0.2286
        near_end = np.flatnonzero(np.abs(x - half) > half / 2)
        arrivals = near_end[1:][np.diff(np.sign(x - half)[near_end]) != 0]
        errors = []
        for row, (xs, ys) in enumerate(np.split(np.array([x, y]), arrivals, axis=1)):
            errors.append(xs.max() - 2 * half if row % 2 else xs.min())
            errors += list(ys[np.abs(xs - half) < half / 2] - (row + 0.5) * 0.2286)
        return np.abs(errors)

    assert errors_mm(quick("engraver")).max() < 0.5
    assert errors_mm(quick("engraver", sensors=[])).max() > 1


def test_a_disturbed_engraver_refuses_to_work_until_it_is_zeroed():
    with VirtualBoard(quick("engraver")) as board:
        board.at(0.5, lambda: board.rig.slip(1, 8))
        script = """
            m.down(); m.line(20, 0)
            for attempt in m.wait, m.clear, lambda: m.line(1, 1):
                try: attempt()
                except MachineError: report(m.state)
            machine.advance(1); m.zero(); m.move(1, 1); m.wait(); report(m.state)
        """
        assert run(board, script) == ["alarm"] * 3 + ["idle"]
    assert switchings(board.rig)[:, 0] == approx([0, 0.5], abs=0.03)


def test_backlash_is_taken_up_in_the_dark():
    config = quick("laser")
    config["motors"][0]["backlash"] = 1
    with VirtualBoard(config, every_step=True) as board:
        run(board, "m.move(5, 0); m.down(1); m.line(10, 0, 20); m.line(5, 0, 20); m.wait()")
    assert Workpiece(board.rig).energy((0, -1, 20, 1)) == approx(5 * 10 / 20, rel=0.04)


def test_the_workpiece_keeps_all_the_energy_where_it_was_put():
    with VirtualBoard(quick("laser")) as board:
        run(board, "m.move(5, 3); m.wait(); m.down(0.5); m.line(15, 3, 50); m.wait()")
    workpiece = Workpiece(board.rig)
    density = workpiece.density((0, 0, 20, 5), 0.05)
    assert density.sum() * 0.05**2 == approx(2.5 * (10 / 50 + 50 / 3000), rel=0.01)
    assert np.average(np.arange(100) + 0.5, weights=density.sum(axis=1)) * 0.05 == approx(3)
    assert workpiece.burn().bounds == approx((5, 3, 15, 3), abs=0.35)
