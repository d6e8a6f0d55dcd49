"""Run one of the image modes, and turn its lines of pixels into millimetres."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from inkstep_host.base.drawing import Bounds, Drawing, Layer, Stroke, bounds_of
from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.image import polylines, tones
from inkstep_host.convert.readers.image.loading import load_grey
from inkstep_host.convert.readers.image.pale import with_pale_lines
from inkstep_host.convert.readers.image.polylines import Line, Packed
from inkstep_host.convert.readers.image.thresholding import (
    Field,
    border_px,
    despeckle,
    ink_depth,
    without_small,
)
from inkstep_host.convert.settings import HATCHING_MODES, ImageOptions

MAX_HATCH_LINES = 20_000

_RESOLUTION_PX = 2000
_EDGES_RESOLUTION_PX = 1000  # a large photo's edges are many pixels wide, and its noise is not
_SHORTEST_EDGE_PX = 8
# An image with more border than this between ink and paper is texture, such as grass or gravel.
# Traced in full, it would take minutes to convert and many hours to plot.
_MOST_BORDER_PX = 500_000
# Simplified lines stray from the traced ones by no more than either of these.
_TOLERANCE_PX = 0.2
_TOLERANCE_MM = 0.05


class Tracer:
    """One image on its way to strokes. Each mode imports only the libraries that it needs."""

    def __init__(
        self,
        path: Path,
        options: ImageOptions,
        final_scale: Callable[[Bounds], float],
        gamma: float = 1.0,
        contrast: float = 1.0,
    ) -> None:
        self._curve = tones.tone_curve(gamma, contrast).astype(np.float32)
        self._path, self._options, self._final_scale = path, options, final_scale
        usual_px = _EDGES_RESOLUTION_PX if options.mode == "edges" else _RESOLUTION_PX
        self._grey = load_grey(path, options.resolution_px or usual_px, options.dpi, options.invert)
        self._pixels = self._grey.pixels
        self._warnings = list(self._grey.warnings)
        self._is_photo = tones.is_photo(self._pixels)

    def drawing(self) -> Drawing:
        mode = self._options.mode or "centerline"
        trace = {
            "centerline": self._centerline,
            "edges": self._edges,
            "outline": self._outline,
            "hatch": self._hatch,
            "crosshatch": self._hatch,
        }[mode]
        if self._is_photo and mode in ("centerline", "outline"):
            self._warnings.append(
                f"this looks like a photo, and --mode {mode} draws only its darkest marks; "
                "--mode crosshatch draws its tones, and --mode edges its contours"
            )
        lines = trace()
        if not lines:
            raise InkstepError(
                f"{self._path}: --mode {mode} finds nothing to draw; "
                "try --threshold, --invert or another mode"
            )
        if mode not in HATCHING_MODES:
            lines = self._with_fewer_points(lines)
        points = self._in_mm(np.concatenate(lines))
        strokes = np.split(points, Packed.of([len(line) for line in lines]).firsts[1:])
        page = (0.0, 0.0, self._grey.width_mm, self._grey.height_mm)
        return Drawing([Layer("image", strokes)], page, self._warnings)

    def _centerline(self) -> list[Line]:
        from inkstep_host.convert.readers.image.centerline import centerlines

        depth = self._ink_depth()
        lines, widest_px = centerlines(depth)
        if self._is_photo:
            return lines
        if (depth > 0).mean() > 0.6 and not self._options.invert:
            self._warnings.append("most of the image is dark; for light lines, use --invert")
        elif widest_px > max(20, max(depth.shape) / 12):
            self._warnings.append(
                "solid areas are drawn as their centre lines; "
                "--mode outline or --mode hatch keeps their shape"
            )
        return lines

    def _edges(self) -> list[Line]:
        from inkstep_host.convert.readers.image.centerline import centerlines
        from inkstep_host.convert.readers.image.edges import edge_pixels

        least_px = self._options.despeckle_px
        edges = edge_pixels(self._pixels, self._options.threshold)
        edges, dropped = without_small(
            edges, _SHORTEST_EDGE_PX if least_px is None else least_px, diagonals=True
        )
        self._note_specks(dropped)
        return centerlines(edges - np.float32(0.5))[0]

    def _outline(self) -> list[Line]:
        from inkstep_host.convert.readers.image.outline import outlines

        return outlines(self._ink_depth())

    def _hatch(self) -> list[Line]:
        from inkstep_host.convert.readers.image.hatch import crosshatch_lines, hatch_lines

        options = self._options
        crossed = options.mode == "crosshatch"
        white = 255 if isinstance(options.threshold, str) else max(options.threshold, 1)
        pixels = (np.arange(256) * 255 / white).clip(0, 255).round().astype(np.uint8)[self._pixels]
        if crossed and self._is_photo:
            pixels = tones.spread(pixels)
        darkness = 1 - self._curve[pixels]
        shade = crosshatch_lines if crossed else hatch_lines
        toned = darkness > 0.5 / options.tone_levels
        if not toned.any():
            return []
        columns, rows = np.flatnonzero(toned.any(axis=0)), np.flatnonzero(toned.any(axis=1))
        corners = columns[[0, -1]] + 1j * rows[[0, -1]] + np.array([-1, 1]) * (0.5 + 0.5j)
        pixel_mm = self._final_pixel_mm([corners])
        # Fitting goes by the lines' own bounds, which pale borders make smaller than the tones'.
        for _ in range(3):
            spacing_px = options.tone_spacing_mm / pixel_mm
            if math.hypot(*darkness.shape) / spacing_px > MAX_HATCH_LINES:
                raise InkstepError(
                    f"{self._path}: hatching needs more than the limit of {MAX_HATCH_LINES:,} "
                    "lines; use a wider --tone-spacing, or --fit"
                )
            lines = shade(darkness, spacing_px, options.tone_angle_deg, options.tone_levels)
            assumed_mm, pixel_mm = pixel_mm, self._final_pixel_mm(lines or [corners])
            if math.isclose(assumed_mm, pixel_mm, rel_tol=0.005):
                break
        return lines

    def _ink_depth(self) -> Field:
        options, pixels = self._options, self._pixels
        while True:
            depth = ink_depth(self._pixels, options.threshold)
            pale = None
            if isinstance(options.threshold, str) and not self._is_photo:
                pale = with_pale_lines(self._pixels, depth, draw=options.threshold == "auto")
                depth = pale.depth
            depth, dropped = despeckle(depth, options.despeckle_px)
            excess = border_px(depth > 0) / _MOST_BORDER_PX
            if excess <= 1 or options.resolution_px:
                break
            rows, columns = (math.ceil(0.9 * side / excess**0.5) for side in depth.shape)
            smaller = Image.fromarray(pixels).resize((columns, rows), Image.Resampling.HAMMING)
            self._pixels = np.asarray(smaller)
        if self._pixels is not pixels:
            self._warnings.append(
                f"the image is very detailed, so it is traced at {max(depth.shape)} pixels; "
                f"--resolution {max(pixels.shape)} keeps more"
            )
        if pale and pale.left_out:
            marks = "1 pale mark is" if pale.left_out == 1 else f"{pale.left_out:,} pale marks are"
            self._warnings.append(
                f"{marks} taken for paper and left out; try --threshold {pale.threshold}"
            )
        self._note_specks(dropped)
        return depth

    def _note_specks(self, count: int) -> None:
        if count:
            specks = "1 speck" if count == 1 else f"{count} specks"
            self._warnings.append(f"{specks} left out; --despeckle 0 keeps every mark")

    def _with_fewer_points(self, lines: list[Line]) -> list[Line]:
        skip, least_mm = self._options.px_skip, self._options.min_dist_mm
        pixel_mm = self._final_pixel_mm(lines)
        if not skip and not least_mm:
            return polylines.simplified(lines, min(_TOLERANCE_PX, _TOLERANCE_MM / pixel_mm))
        if skip:
            lines = [polylines.every_nth(line, skip) for line in lines]
        if least_mm:
            lines = [polylines.spaced(line, least_mm / pixel_mm) for line in lines]
        return lines

    def _final_pixel_mm(self, lines: list[Line]) -> float:
        """The width of a pixel on the paper, if the drawing is made of these lines."""
        scale = self._final_scale(bounds_of(self._in_mm(np.concatenate(lines))))
        return scale * self._grey.width_mm / self._pixels.shape[1]

    def _in_mm(self, points: Line) -> Stroke:
        rows, columns = self._pixels.shape
        across, down = (points.real + 0.5) / columns, (points.imag + 0.5) / rows
        fractions = np.column_stack([across, 1 - down]).clip(0, 1)
        return fractions * (self._grey.width_mm, self._grey.height_mm)
