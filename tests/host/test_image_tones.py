"""Pale lines, paper that is not white, photos and cross-hatching."""

import io

import numpy as np
import pytest
import shapely
from PIL import Image, ImageFilter
from pytest import approx
from scipy import ndimage

from inkstep_host import machines
from inkstep_host.convert.pipeline import build_job
from inkstep_host.convert.readers.image.tones import is_photo
from inkstep_host.convert.settings import ImageOptions, JobOptions, Placement, RasterOptions
from job_reader import PEN, read_marks

LASER = machines.load("laser")
GRAIN = np.random.default_rng(0).normal(0, 1, (200, 200))
CLOUDS = ndimage.gaussian_filter(GRAIN, 8)
PHOTO = 130 + 30 * CLOUDS / CLOUDS.std() + 3 * GRAIN


@pytest.fixture
def convert(tmp_path):
    def convert(pixels, machine=PEN, dpi=25.4, at=None, gamma=1, contrast=1, **image):
        Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(tmp_path / "in.png")
        options = JobOptions(
            placement=Placement(at_mm=at),
            image=ImageOptions(dpi=dpi, **image),
            raster=RasterOptions(gamma=gamma, contrast=contrast),
        )
        return build_job(tmp_path / "in.png", machine, options)

    return convert


def with_black_line():
    pixels = np.full((200, 200, 3), 255)
    pixels[49:52, 20:180] = 0
    return pixels


@pytest.mark.parametrize("colour", [(255, 220, 0), (255, 255, 0), (200, 200, 200), (170, 220, 255)])
def test_a_pale_line_beside_black_ink_is_drawn(convert, colour):
    pixels = with_black_line()
    pixels[149:152, 20:180] = colour
    job = convert(pixels)
    assert (job.figures["strokes"], job.warnings) == (2, [])
    assert job.figures["drawn_mm"] == approx(320, abs=6)
    assert job.figures["bounds_mm"] == approx([20, 49.5, 180, 149.5], abs=2)


def test_a_pale_line_goes_through_a_black_one(convert):
    pixels = with_black_line()
    pixels[10:190, 99:102] = np.minimum(pixels[10:190, 99:102], 210)
    figures = convert(pixels).figures
    assert figures["strokes"] == 2 and figures["drawn_mm"] == approx(340, abs=6)


def test_a_pale_mark_that_is_not_drawn_is_named_with_a_threshold_that_draws_it(convert):
    pixels = with_black_line()
    pixels[100:140, 20:60] = 215
    job = convert(pixels, mode="outline")
    assert job.figures["strokes"] == 1 and "1 pale mark" in job.warnings[0]
    level = float(job.warnings[0].split()[-1])
    assert convert(pixels, mode="outline", threshold=level).figures["strokes"] == 2


def test_blur_and_jpeg_noise_are_no_pale_lines(convert):
    image = Image.fromarray(with_black_line().astype(np.uint8))
    image.save(jpeg := io.BytesIO(), "JPEG", quality=20)
    for spoilt in (Image.open(jpeg), image.filter(ImageFilter.GaussianBlur(2))):
        job = convert(np.asarray(spoilt))
        assert (job.figures["strokes"], job.warnings) == (1, [])


def square_on(paper):
    pixels = np.full((200, 200), float(paper))
    pixels[50:150, 50:150] = 0
    return pixels


@pytest.mark.parametrize(
    ("paper", "threshold"),
    [(248, 200), (248, "auto"), (180, 150), (180, "otsu"), (180, "adaptive")],
)
def test_paper_is_not_burnt(convert, paper, threshold):
    job = convert(square_on(paper), LASER, 254, (20, 20), threshold=threshold)
    assert (job.figures["drawn_mm"], job.figures["strokes"]) == (1000, 100)
    assert job.figures["bounds_mm"] == [25, 25.05, 35, 34.95]
    assert ["taken for paper" in each for each in job.warnings] == [True] * (threshold == "auto")


def test_grainy_dark_and_wanted_paper(convert):
    def burn(pixels, **flags):
        return convert(pixels, LASER, 254, (20, 20), **flags)

    assert burn(square_on(235) + 3 * GRAIN).figures["drawn_mm"] == approx(1000, abs=5)
    assert burn(square_on(248), threshold=255).figures["drawn_mm"] == 4000
    dark = burn(square_on(180))
    assert dark.figures["drawn_mm"] == 4000 and "--threshold 177" in dark.warnings[0]
    photo = burn(PHOTO)
    assert (photo.figures["drawn_mm"], photo.warnings) == (4000, [])


def test_a_photo_is_noticed_and_a_photographed_drawing_is_not(convert):
    assert "--mode crosshatch" in convert(PHOTO).warnings[0]
    assert is_photo(np.pad(PHOTO, 80, constant_values=255).astype(np.uint8))
    sheet = with_black_line()[:, :, 0] * np.linspace(0.4, 0.9, 200) + 3 * GRAIN
    for pixels in (sheet, square_on(240) + 3 * GRAIN, ndimage.gaussian_filter(square_on(255), 3)):
        assert not is_photo(pixels.clip(0, 255).astype(np.uint8))


def covered(job, boxes):
    """The share of each box that a pen 0.5 mm wide covers."""
    strokes = read_marks(job.lines).strokes
    lines = shapely.MultiLineString([[(z.real, z.imag) for z in stroke] for stroke in strokes])
    shapely.prepare(lines)
    rng = np.random.default_rng(0)
    probes = (shapely.points(rng.uniform(box[:2], box[2:], (2000, 2))) for box in boxes)
    return [shapely.dwithin(lines, points, 0.25).mean() for points in probes]


def test_crosshatching_covers_as_much_as_the_picture_is_dark(convert):
    greys = [255, 204, 153, 102, 51, 0]
    job = convert(np.tile(np.repeat(greys, 30), (40, 1)), mode="crosshatch")
    shares = covered(job, [(30 * k + 2, 2, 30 * k + 28, 38) for k in range(6)])
    assert shares == approx([1 - grey / 255 for grey in greys], abs=0.06)
    steps = np.concatenate([np.diff(stroke) for stroke in read_marks(job.lines).strokes])
    assert {45, 135} <= set(np.angle(steps[abs(steps) > 5], deg=True).round() % 180)


@pytest.mark.parametrize("mode", ["hatch", "crosshatch"])
@pytest.mark.parametrize(("gamma", "contrast", "darkness"), [(2, 1, 0.5), (1, 1.5, 0.875)])
def test_hatching_obeys_gamma_and_contrast(convert, mode, gamma, contrast, darkness):
    job = convert(np.full((50, 50), 64), mode=mode, gamma=gamma, contrast=contrast)
    assert covered(job, [(2, 2, 48, 48)]) == approx([darkness], abs=0.06) and not job.warnings


def test_a_photos_tones_keep_their_order_and_are_spread(convert):
    job = convert(PHOTO[:100, :100], mode="crosshatch")
    corners = [(x, y) for x in range(0, 100, 20) for y in range(0, 100, 20)]
    shares = covered(job, [(x, y, x + 20, y + 20) for x, y in corners])
    darkness = [1 - PHOTO[80 - y : 100 - y, x : x + 20].mean() / 255 for x, y in corners]
    assert np.corrcoef(shares, darkness)[0, 1] > 0.95 and np.ptp(shares) > 1.5 * np.ptp(darkness)
