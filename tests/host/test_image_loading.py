import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.image.loading import MAX_FILE_BYTES, load_grey


@pytest.fixture
def load(tmp_path):
    def save_and_load(image, suffix="png", **how):
        image.save(tmp_path / f"image.{suffix}", **how)
        return load_grey(tmp_path / f"image.{suffix}")

    return save_and_load


def marked():
    """48 x 32, with a black square at the top left."""
    image = Image.new("RGB", (48, 32), "white")
    image.paste("black", (0, 0, 16, 16))
    return image


def is_marked(grey):
    return np.array_equal(grey.pixels < 128, np.array(marked().convert("L")) < 128)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "gif", "webp", "tiff"])
def test_formats(load, suffix):
    grey = load(marked(), suffix)
    assert is_marked(grey)
    assert (grey.width_mm, grey.height_mm) == pytest.approx((12.7, 8.4667), rel=1e-3)


# How the EXIF standard stores an upright picture under each orientation.
STORED = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.T,
    6: np.rot90,
    7: lambda a: np.rot90(a, 2).T,
    8: lambda a: np.rot90(a, -1),
}


@pytest.mark.parametrize("suffix", ["jpg", "png", "tiff", "webp"])
@pytest.mark.parametrize("orientation", STORED)
def test_exif_orientation(load, suffix, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    stored = Image.fromarray(STORED[orientation](np.array(marked().convert("L"))))
    grey = load(stored.convert("RGB"), suffix, exif=exif)
    assert is_marked(grey)
    assert grey.width_mm / grey.height_mm == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("mode", "colour", "suffix", "how", "level"),
    [
        ("RGB", (200, 0, 0), "png", {}, 60),
        ("RGB", (0, 200, 0), "png", {}, 118),
        ("RGB", (0, 0, 200), "png", {}, 22),
        ("RGB", (0, 0, 200), "gif", {}, 22),
        ("RGBA", (0, 0, 0, 0), "png", {}, 255),
        ("RGBA", (0, 0, 0, 51), "png", {}, 204),
        ("LA", (0, 0), "png", {}, 255),
        ("RGB", (1, 2, 3), "png", {"transparency": (1, 2, 3)}, 255),
        ("P", 0, "gif", {"transparency": 0}, 255),
        ("1", 1, "tiff", {}, 255),
        ("I;16", 100 * 257, "png", {}, 100),
        ("I;16", 200, "tiff", {}, 1),
        ("I;16", 0, "png", {"transparency": 0}, 255),
        ("F", 0.4, "tiff", {}, 102),
        ("CMYK", (0, 0, 0, 0), "jpg", {}, 255),
        ("CMYK", (0, 0, 0, 255), "jpg", {}, 0),
        ("CMYK", (0, 0, 255, 0), "tiff", {}, 227),
        ("CMYK", (0, 0, 255, 0), "tiff", {"icc_profile": b"damaged"}, 227),
    ],
)
def test_grey_levels(load, mode, colour, suffix, how, level):
    assert np.unique(load(Image.new(mode, (8, 8), colour), suffix, **how).pixels) == [level]


@pytest.mark.parametrize(
    ("dpi", "inches"),
    [
        ((300, 300), (48 / 300, 32 / 300)),
        ((200, 100), (48 / 200, 32 / 100)),
        ((72, 72), (48 / 96, 32 / 96)),
        ((1, 1), (48 / 96, 32 / 96)),
    ],
)
def test_size_follows_a_sensible_dpi_and_pixels_are_square(load, dpi, inches):
    grey = load(marked(), dpi=dpi)
    assert (grey.width_mm / 25.4, grey.height_mm / 25.4) == pytest.approx(inches)
    rows, columns = grey.pixels.shape
    assert columns / rows == pytest.approx(inches[0] / inches[1])


def test_inverting_leaves_transparent_pixels_as_paper(tmp_path):
    pixels = np.array([[[0, 255], [255, 255], [255, 0], [0, 0], [255, 51]]], np.uint8)
    Image.fromarray(pixels).save(tmp_path / "image.png")
    assert load_grey(tmp_path / "image.png", invert=True).pixels.tolist() == [
        [255, 0, 255, 255, 204]
    ]


def test_reducing_keeps_the_size(tmp_path):
    marked().resize((1001, 667)).save(tmp_path / "large.jpg", dpi=(300, 300))
    grey = load_grey(tmp_path / "large.jpg", max_side=48, dpi=254)
    assert is_marked(grey)
    assert (grey.width_mm, grey.height_mm) == pytest.approx((100.1, 66.7))


def test_later_frames_are_named_in_a_warning(load):
    grey = load(marked(), "gif", save_all=True, append_images=[Image.new("RGB", (48, 32))])
    assert is_marked(grey)
    assert "only the first" in grey.warnings[0]


@pytest.mark.parametrize("side", [11_000, 60_000])
def test_too_many_pixels_are_refused_from_the_header(tmp_path, side):
    marked().save(path := tmp_path / "huge.png")
    data = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with pytest.raises(InkstepError, match=r"huge\.png: .* 120 megapixels"):
        load_grey(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.tif").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InkstepError, match="the limit for images is 500 MB"):
        load_grey(path)
    path.unlink()


def test_files_that_are_not_images(tmp_path):
    with pytest.raises(InkstepError, match=r"page\.png: .*(No such file|cannot find)"):
        load_grey(tmp_path / "page.png")
    (tmp_path / "page.png").write_text("<html>")
    with pytest.raises(InkstepError, match=r"page\.png: not a PNG"):
        load_grey(tmp_path / "page.png")


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "gif", "webp", "tiff"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
    Image.fromarray(noise).save(path := tmp_path / f"cut.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InkstepError, match=r"cut\.\w+: the image is damaged"):
        load_grey(path)
