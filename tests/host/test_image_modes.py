"""Shapes are rendered from geometry at one pixel to the millimetre, and traced back."""

import argparse

import numpy as np
import pytest
import shapely
from PIL import Image
from shapely import LineString, MultiLineString, Point, affinity

from inkstep_host.base.errors import InkstepError
from inkstep_host.commands import image_options as flags
from inkstep_host.convert.readers.image import read_image
from inkstep_host.convert.settings import TRACING_MODES, ImageOptions, TextOptions

SIDE = 120
X, Y = np.meshgrid(np.arange(SIDE) + 0.5, np.arange(SIDE)[::-1] + 0.5)
PIXELS = shapely.points(X, Y)
DISC = Point(55.3, 64.1).buffer(40, quad_segs=32)
# name: the true lines, and the fewest strokes that draw them
SHAPES = {
    "line": (LineString([(20, 30), (100, 70)]), 1),
    "circle": (DISC.exterior, 1),
    "wave": (LineString([(x, 60 + 15 * np.sin(x / 14)) for x in range(15, 106)]), 1),
    "square": (shapely.box(25, 25, 90, 90).exterior, 1),
    "triangle": (LineString([(20, 30), (100, 30), (60, 100), (20, 30)]), 1),
    "cross": (MultiLineString([[(20, 60), (100, 60)], [(60, 20), (60, 100)]]), 2),
    "tee": (MultiLineString([[(20, 80), (100, 80)], [(60, 80), (60, 20)]]), 2),
}


def pen(shape, width):
    return 255 * (shapely.distance(PIXELS, shape) - width / 2 + 0.5).clip(0, 1)


def filled(shape):
    return pen(shape.buffer(-1), 2)


def as_shape(strokes):
    return MultiLineString([np.r_[stroke, stroke[-1:]] for stroke in strokes])


def error(strokes, truth):
    return shapely.hausdorff_distance(as_shape(strokes).segmentize(0.5), truth.segmentize(0.5))


@pytest.fixture
def read(tmp_path):
    def save_and_read(pixels, scale=None, **options):
        Image.fromarray(pixels.clip(0, 255).round().astype(np.uint8)).save(tmp_path / "image.png")
        return read_image(tmp_path / "image.png", ImageOptions(dpi=25.4, **options), scale)

    return save_and_read


@pytest.fixture
def trace(read):
    return lambda *args, **options: read(*args, **options).layers[0].strokes


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(("width", "degrees"), [(2, 33), (3, 0), (4, 45), (8, 17)])
def test_centre_lines_are_within_a_pixel_and_drawn_once(trace, name, width, degrees):
    truth, fewest = SHAPES[name]
    truth = affinity.rotate(truth, degrees)
    strokes = trace(pen(truth, width))
    assert error(strokes, truth) < 1
    assert len(strokes) == fewest
    assert as_shape(strokes).length == pytest.approx(truth.length, rel=0.02)


@pytest.mark.parametrize("name", SHAPES)
def test_centre_lines_without_antialiasing(trace, name):
    truth = affinity.rotate(SHAPES[name][0], 20)
    assert error(trace(255 * (pen(truth, 4) > 127)), truth) < 1


@pytest.mark.parametrize("degrees", [0, 25, 45])
def test_flat_ends_are_reached(trace, degrees):
    truth = affinity.rotate(LineString([(20, 60), (100, 60)]), degrees)
    subpixels = [(X + i / 4, Y + j / 4) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    bar = truth.buffer(4, cap_style="flat")
    cover = np.mean([shapely.contains_xy(bar, x, y) for x, y in subpixels], axis=0)
    assert error(trace(255 * (1 - cover)), truth) < 1


@pytest.mark.parametrize("flip", [1, -1])
def test_diagonals_two_pixels_wide_keep_their_length(trace, flip):
    ink = np.isin(X + Y, (120, 121)) & (abs(X - 60) < 40)
    assert as_shape(trace(255 * ~ink[::flip])).length == pytest.approx(80 * 2**0.5, abs=3)


def test_strokes_go_straight_through_a_crossing(trace):
    for stroke in trace(pen(affinity.rotate(SHAPES["cross"][0], 20), 5)):
        assert np.linalg.norm(stroke[-1] - stroke[0]) == pytest.approx(80, abs=1)


def test_default_simplification_leaves_few_points_and_round_circles(trace):
    (straight,), (circle,) = (trace(pen(SHAPES[name][0], 3)) for name in ("line", "circle"))
    assert len(straight) <= 12
    assert 24 <= len(circle) <= 130
    assert np.array_equal(circle[0], circle[-1])


def test_px_skip_and_min_dist(trace):
    image = pen(LineString([(10.5, 60.5), (110.5, 60.5)]), 3)
    (skipped,) = trace(image, px_skip=10)
    assert np.abs(np.diff(skipped[1:-1, 0])) == pytest.approx(10, abs=1)
    (spaced,) = trace(image, lambda bounds: 0.5, min_dist_mm=6)
    assert 11.999 < np.abs(np.diff(spaced[:, 0])).min() < 13.1
    assert np.ptp(spaced[:, 0]) == pytest.approx(100, abs=1)


def test_bumps_leave_no_spurs_and_dots_stay_but_specks_go(read):
    stem = LineString([(60, 10), (60, 80)])
    bumps = shapely.MultiPoint([(63, 30), (57, 55)])
    image = np.minimum.reduce([pen(stem, 6), pen(bumps, 4), pen(Point(60, 100), 6)])
    image[5, 5] = 0
    drawing = read(image)
    dot, line = sorted(drawing.layers[0].strokes, key=len)
    assert dot == pytest.approx(np.array([[60, 100]]), abs=1)
    assert error([line], stem) < 1.5
    assert drawing.warnings == ["1 speck left out; --despeckle 0 keeps every mark"]
    assert len(read(image, despeckle_px=0).layers[0].strokes) == 3


@pytest.mark.parametrize("light", [0.35 + 0.65 * X / SIDE, np.where(X < 60, 0.5, 1)])
def test_uneven_light(trace, light):
    noise = np.random.default_rng(0).normal(0, 2, X.shape)
    image = (100 + 0.55 * pen(DISC.exterior, 3)) * light + noise
    assert error(trace(image), DISC.exterior) < 1
    assert error(trace(image, threshold="otsu"), DISC.exterior) > 5


def test_a_given_threshold_and_invert(trace):
    dark, pale = LineString([(10, 30), (110, 30)]), LineString([(10, 90), (110, 90)])
    image = np.minimum(pen(dark, 4), np.maximum(pen(pale, 4), 180))
    assert error(trace(image, threshold=150), dark) < 1
    assert error(trace(255 - image, threshold=200, invert=True), dark.union(pale)) < 1


def test_warnings_point_to_a_better_flag(read):
    assert "--mode outline" in read(filled(DISC)).warnings[0]
    assert "--invert" in read(255 - pen(DISC.exterior, 3)).warnings[0]


def test_texture_is_traced_more_coarsely_unless_a_resolution_is_given(read, monkeypatch):
    monkeypatch.setattr("inkstep_host.convert.readers.image.tracing._MOST_BORDER_PX", 3000)
    stripes = 255 * (X % 8 > 4)
    assert "very detailed" in read(stripes, mode="outline").warnings[0]
    assert not read(stripes, mode="outline", resolution_px=SIDE).warnings


def test_a_large_solid_area_keeps_its_centre_line(trace):
    bar = np.full((1000, 2000), 255)
    bar[100:900, 100:1900] = 0
    points = np.concatenate(trace(bar))
    assert points[:, 1] == pytest.approx(500, abs=1)
    assert (points[:, 0].min(), points[:, 0].max()) == pytest.approx((100, 1900), abs=16)


def test_outline_goes_round_shapes_and_holes(trace):
    ring = DISC.difference(Point(50, 60).buffer(15))
    strokes = trace(filled(ring), mode="outline")
    assert [np.array_equal(stroke[0], stroke[-1]) for stroke in strokes] == [True, True]
    assert error(strokes, ring.boundary) < 0.3


def test_outline_closes_along_the_edge_of_the_image(trace):
    assert error(trace(255 * (X > 40), mode="outline"), shapely.box(0, 0, 40, SIDE).exterior) < 1


def test_edges_are_single_lines(trace):
    strokes = trace(filled(DISC), mode="edges")
    assert error(strokes, DISC.exterior) < 1
    assert as_shape(strokes).length == pytest.approx(DISC.length, rel=0.03)


def test_edge_threshold_is_a_sobel_magnitude(trace):
    # A Sobel kernel answers a step with four times its height: here 120 and 136.
    steps = 100 + 30 * (X > 40) + 34 * (X > 80)
    (edge,) = trace(steps, mode="edges", threshold=128)
    assert edge[:, 0] == pytest.approx(80, abs=0.6)


@pytest.mark.parametrize("darkness", [0.25, 0.5, 0.75, 1])
@pytest.mark.parametrize("degrees", [0, 30, 90])
def test_hatch_density_is_the_tone(trace, darkness, degrees):
    image = np.full(X.shape, 255 * (1 - darkness))
    strokes = trace(image, mode="hatch", tone_spacing_mm=0.5, tone_angle_deg=degrees)
    assert as_shape(strokes).length * 0.5 / SIDE**2 == pytest.approx(darkness, rel=0.03)
    assert np.angle(complex(*(strokes[0][1] - strokes[0][0])), deg=True) == pytest.approx(degrees)


def test_hatch_spacing_holds_after_fitting_and_white_stays_bare(trace):
    def fit_to_20_mm(bounds):
        return 20 / (bounds[2] - bounds[0])

    strokes = trace(filled(DISC), fit_to_20_mm, mode="hatch", tone_angle_deg=0)
    scale = fit_to_20_mm(as_shape(strokes).bounds)
    assert np.diff(sorted(s[0, 1] for s in strokes)) * scale == pytest.approx(0.5, rel=0.01)
    assert DISC.buffer(1.5).covers(as_shape(strokes))


def test_endless_hatching_is_refused(trace):
    with pytest.raises(InkstepError, match="limit of 20,000 lines"):
        trace(filled(DISC), mode="hatch", tone_spacing_mm=0.001)


@pytest.mark.parametrize("mode", TRACING_MODES)
def test_blank_paper_is_refused(trace, mode):
    with pytest.raises(InkstepError, match=r"image\.png: .* nothing to draw"):
        trace(np.random.default_rng(0).normal(250, 2, X.shape), mode=mode)


@pytest.mark.parametrize("mode", TRACING_MODES)
def test_noise_of_any_shape_is_drawn_on_the_page_or_refused(trace, mode):
    rng = np.random.default_rng(0)
    drawn = 0
    for rows, columns in [(1, 1), (1, 40), (40, 1), (2, 2), *rng.integers(3, 60, (25, 2))]:
        image = 255 * (rng.random((rows, columns)) < rng.random())
        try:
            points = np.concatenate(trace(image, mode=mode, despeckle_px=0))
        except InkstepError:
            continue
        assert (points >= 0).all() and (points <= (columns, rows)).all()
        drawn += 1
    assert drawn > 20


def parse(text):
    parser = argparse.ArgumentParser()
    flags.add_image_arguments(parser)
    flags.add_text_arguments(parser)
    args = parser.parse_args(text.split())
    return flags.image_options(args), flags.text_options(args)


def test_flags():
    assert parse("") == (ImageOptions(), TextOptions())
    assert parse("--mode edges --threshold 128 --min-dist 1cm --despeckle 0 --text-height 1in") == (
        ImageOptions(mode="edges", threshold=128, min_dist_mm=10, despeckle_px=0),
        TextOptions(height_mm=25.4),
    )


@pytest.mark.parametrize(
    "flag", ["--threshold dark", "--threshold nan", "--px-skip 0", "--tone-spacing 0"]
)
def test_bad_flags_are_usage_errors(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(flag)
    assert f"argument {flag.split()[0]}: " in capsys.readouterr().err
