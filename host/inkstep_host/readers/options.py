"""The choices for reading images and setting text. Imports nothing heavy."""

from dataclasses import dataclass

TRACING_MODES = ("centerline", "edges", "outline", "hatch")
MODES = (*TRACING_MODES, "raster")
ALIGNMENTS = ("left", "center", "right")


@dataclass(frozen=True)
class ImageOptions:
    """How an image becomes strokes. Lengths are those of the finished drawing."""

    mode: str | None = None  # raster on a laser, otherwise centerline
    threshold: str | float = "auto"
    invert: bool = False
    dpi: float | None = None
    resolution_px: int | None = None
    despeckle_px: int | None = None
    px_skip: int | None = None
    min_dist_mm: float | None = None
    tone_spacing_mm: float = 0.5
    tone_angle_deg: float = 45.0
    tone_levels: int = 8


@dataclass(frozen=True)
class TextOptions:
    """How text is set. The height is that of a capital letter."""

    font: str = "futural"
    height_mm: float = 10.0
    align: str = "left"
    line_spacing: float = 1.6
