"""Open an image as it looks printed on white paper: upright, in 8-bit grey, with its size."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from inkstep_host.base.errors import InkstepError

MAX_FILE_BYTES = 500_000_000
MAX_PIXELS = 120_000_000
DEFAULT_DPI = 96.0

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "TIFF")
_GREY_WEIGHTS = (0.30, 0.59, 0.11, 0)
_STRIP_PIXELS = 4_000_000  # converted at a time, so that no second full-colour copy is made
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


@dataclass
class Grey:
    """Square pixels, row 0 at the top; 0 is black and 255 is paper."""

    pixels: NDArray[np.uint8]
    width_mm: float
    height_mm: float
    warnings: list[str]


def load_grey(
    path: Path, max_side: int | None = None, dpi: float | None = None, invert: bool = False
) -> Grey:
    """Load `path`, reduced if its longer side exceeds `max_side`. `dpi` overrides the file's.

    `invert` swaps light and dark, but transparent pixels are still paper.
    """
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InkstepError(
                f"{path}: {size / 1e6:.0f} MB; the limit for images is {MAX_FILE_BYTES // 10**6} MB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's remarks on size and on damaged metadata
            with Image.open(path, formats=_formats(path)) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise Image.DecompressionBombError
                return _decode(image, max_side, dpi, invert)
    except Image.DecompressionBombError:
        raise InkstepError(
            f"{path}: more than the limit of {MAX_PIXELS // 10**6} megapixels; scale it down first"
        ) from None
    except UnidentifiedImageError:
        raise InkstepError(f"{path}: not a PNG, JPEG, BMP, GIF, WebP, TIFF or AVIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or f"the image is damaged ({error})"
        raise InkstepError(f"{path}: {cause}") from None


def _formats(path: Path) -> tuple[str, ...]:
    """The formats to try. Names a way forward for a phone's picture that cannot be read."""
    with path.open("rb") as file:
        head = file.read(64)
    if head[4:8] != b"ftyp":
        return _FORMATS
    if b"avif" not in head and b"avis" not in head:
        raise InkstepError(
            f"{path}: inkstep does not read HEIC; export it as JPEG or PNG from your photo "
            "program, or set the phone's camera to JPEG"
        )
    Image.init()
    if "AVIF" not in Image.OPEN:
        raise InkstepError(f"{path}: AVIF needs Pillow 11.3 or later; upgrade it, or export a PNG")
    return ("AVIF",)


def _decode(image: Image.Image, max_side: int | None, dpi: float | None, invert: bool) -> Grey:
    notes = []
    # A phone's JPEG may carry a second picture, such as a depth map, that nobody means to draw.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        notes.append("the image has several frames or pages; only the first is drawn")
    across_dpi, down_dpi = (dpi, dpi) if dpi else _stated_dpi(image)
    on_its_side = image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8)
    width, height = image.size
    if max_side and (shrink := max(image.size) / max_side) > 1:
        image.draft(None, (int(width / shrink) + 1, int(height / shrink) + 1))
    image.load()
    if image.format == "TIFF":  # which Pillow turns upright as it loads
        width, height = image.size[::-1] if on_its_side else image.size

    grey = Image.new("L", image.size)
    white = _white_level(image)
    rows = max(1, _STRIP_PIXELS // image.width)
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        grey.paste(_to_grey(strip, white, invert), (0, top))
    if turn := image.getexif().get(ExifTags.Base.Orientation):
        grey = grey.transpose(_UPRIGHT[turn]) if turn in _UPRIGHT else grey

    inches = np.array([width / across_dpi, height / down_dpi])[:: -1 if on_its_side else 1]
    size = inches * max(across_dpi, down_dpi)
    size *= min(1, (max_side or np.inf) / size.max())
    grey = grey.resize((max(1, round(size[0])), max(1, round(size[1]))), Image.Resampling.HAMMING)
    return Grey(np.asarray(grey), float(inches[0] * 25.4), float(inches[1] * 25.4), notes)


def _stated_dpi(image: Image.Image) -> tuple[float, float]:
    """The file's resolution, unless it is absurd or the 72 that programs write for "unknown"."""
    # PNG and BMP store whole pixels per metre, which turns 300 dpi into 299.9994.
    across, down = (round(float(value), 1) for value in image.info.get("dpi", (0, 0)))
    sensible = 50 <= across <= 2400 and 50 <= down <= 2400 and 1 / 3 < across / down < 3
    return (across, down) if sensible and (across, down) != (72, 72) else (DEFAULT_DPI,) * 2


def _white_level(image: Image.Image) -> float | None:
    """The value of white in a greyscale image of more than 8 bits."""
    if image.mode.startswith("I;16"):
        twelve_bit = getattr(image, "tag_v2", {}).get(ExifTags.Base.BitsPerSample) == (12,)
        return 4095 if twelve_bit else 65535
    if image.mode in ("I", "F"):  # these state no range, so take the first usual one that fits
        brightest = float(np.nanmax(np.asarray(image)))
        usual = (1, 255, 65535) if image.mode == "F" else (65535,)
        return next((level for level in usual if brightest <= level), brightest)
    return None


def _to_grey(image: Image.Image, white: float | None, invert: bool) -> Image.Image:
    opacity = None
    if white:
        values = np.asarray(image)
        levels = np.nan_to_num(values * np.float32(255 / white), nan=255).clip(0, 255).round()
        if "transparency" in image.info:
            opacity = Image.fromarray(values != image.info["transparency"])
        image = Image.fromarray(levels.astype(np.uint8))
    elif image.has_transparency_data:
        image = image.convert("RGBA")
        opacity = image.getchannel("A")
    elif image.mode == "CMYK" and image.info.get("icc_profile"):
        image = _through_profile(image)
    grey = image if image.mode == "L" else image.convert("RGB").convert("L", _GREY_WEIGHTS)
    grey = ImageOps.invert(grey) if invert else grey
    return Image.composite(grey, Image.new("L", grey.size, 255), opacity) if opacity else grey


def _through_profile(image: Image.Image) -> Image.Image:
    """CMYK as its own printing profile renders it, or unchanged if the profile is unusable."""
    from PIL import ImageCms

    try:
        profile, screen = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, profile, screen, outputMode="RGB") or image
    except ImageCms.PyCMSError:
        return image
