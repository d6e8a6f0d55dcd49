"""The choices that turn an input into a job. Each field is a flag of `inkstep convert`."""

from dataclasses import dataclass, field

HATCHING_MODES = ("hatch", "crosshatch")
TRACING_MODES = ("centerline", "edges", "outline", *HATCHING_MODES)
MODES = (*TRACING_MODES, "raster")
ALIGNMENTS = ("left", "center", "right")
PEN_DIALECTS = ("auto", "z", "m3", "m5", "m3s", "m280", "m300", "g0", "s")
PEN_CHANGES = ("auto", "always", "never")
DWELL_UNITS = ("auto", "s", "ms")
DRAWING_UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}
DITHERS = ("floyd-steinberg", "jarvis", "ordered")


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Size and place on the machine. With no field set, a drawing stays as it is on its page."""

    fit: bool = False
    center: bool = False
    margin_mm: float = 0.0
    width_mm: float | None = None
    height_mm: float | None = None
    at_mm: tuple[float | None, float | None] | None = None  # None on an axis centres it
    rotate_degrees: float = 0.0  # counter-clockwise
    workpiece_mm: tuple[float, float] | None = None  # stands in for the machine's window
    workpiece_at_mm: tuple[float | None, float | None] | None = None


@dataclass(frozen=True, kw_only=True)
class SvgOptions:
    """What to take from an SVG, and so from a DXF, an HPGL file or a PDF."""

    dpi: float | None = None
    crop: bool = True
    layers: tuple[str, ...] = ()  # names or numbers, in drawing order; empty is all
    colours: tuple[str, ...] = ()
    by_colour: bool = False
    hatch_spacing_mm: float | None = None
    hatch_angle_degrees: float = 45.0
    hide_covered: bool = False
    page: int | None = None  # of an Inkscape file; None is the first


@dataclass(frozen=True, kw_only=True)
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


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """How text is set. The height is that of a capital letter."""

    font: str = "futural"
    height_mm: float = 10.0
    align: str = "left"
    line_spacing: float = 1.6


@dataclass(frozen=True, kw_only=True)
class GcodeOptions:
    """How to understand another program's G-code."""

    pen: str = "auto"
    pen_down: float | None = None  # the Z height, or the servo's S value, that draws
    dwell_unit: str = "auto"
    s_max: float | None = None  # the S value of full power in the file
    beam_fan: int | None = None  # the beam is this fan of M106


@dataclass(frozen=True, kw_only=True)
class RasterOptions:
    """How a laser burns an image. None leaves a choice to the machine file.

    `gamma` and `contrast` also hold for an image that is hatched.
    """

    shades: int | None = None
    dither: str | None = None
    gamma: float = 1.0
    contrast: float = 1.0
    shade_by: str | None = None  # "power" or "time"
    one_way: bool = False
    overscan_mm: float | None = None
    offset_mm: float | None = None


@dataclass(frozen=True, kw_only=True)
class JobOptions:
    """Everything about a conversion but its input and its machine."""

    placement: Placement = field(default_factory=Placement)
    svg: SvgOptions = field(default_factory=SvgOptions)
    gcode: GcodeOptions = field(default_factory=GcodeOptions)
    image: ImageOptions = field(default_factory=ImageOptions)
    text: TextOptions = field(default_factory=TextOptions)
    raster: RasterOptions = field(default_factory=RasterOptions)
    speed_mm_s: float | None = None  # None is the machine's draw_speed, or the G-code's own feeds
    power_percent: float | None = None  # None is the machine's, or the G-code's own S values
    tolerance_mm: float = 0.02
    arcs: bool = True
    order: bool = True
    pen_change: str = "auto"
    passes: int = 1
    constant_power: bool = False
    frame: bool = False
    dxf_units: str | None = None  # from DRAWING_UNITS_MM; None is what the file states
