"""How close centre lines come to the true ones, and what a 12-megapixel photo costs.

python benchmarks/images.py [--photo FILE]
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import shapely
from measuring import INKSTEP, measure, verdict
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from inkstep_host.convert.readers.image import read_image
from inkstep_host.convert.settings import TRACING_MODES, ImageOptions

SIDE_PX = 200
WIDTHS_PX = (1.5, 2, 3, 4, 6, 9)
ANGLES_DEG = (0, 10, 27, 45, 71)
TURN = np.linspace(0, 1, 200)
# Each shape is a list of lines, as complex numbers about the middle of the image.
SHAPES = {
    "line": [[-70, 70]],
    "circle": [60 * np.exp(2j * np.pi * TURN)],
    "wave": [150 * TURN - 75 + 20j * np.sin(3 * np.pi * TURN)],
    "spiral": [(15 + 60 * TURN) * np.exp(5j * np.pi * TURN)],
    "square": [[-50 - 50j, 50 - 50j, 50 + 50j, -50 + 50j, -50 - 50j]],
    "triangle": [70 * np.exp(2j * np.pi * np.arange(4) / 3)],
    "cross": [[-70, 70], [-70j, 70j]],
    "60° cross": [[-70, 70], [-35 - 60j, 35 + 60j]],
    "tee": [[-70, 70], [0, 70j]],
}


def centre_line_error_px(shape: str, width_px: float, degrees: float, folder: Path) -> float:
    """Draw a shape with a round pen, trace it, and find the worst distance in either direction."""
    middle = (SIDE_PX / 2 + 0.3) + (SIDE_PX / 2 + degrees / 90) * 1j
    lines = [np.array(line) * np.exp(1j * np.radians(degrees)) + middle for line in SHAPES[shape]]
    truth = shapely.MultiLineString([np.column_stack([line.real, line.imag]) for line in lines])
    x, y = np.meshgrid(np.arange(SIDE_PX) + 0.5, np.arange(SIDE_PX)[::-1] + 0.5)
    paper = (shapely.distance(shapely.points(x, y), truth) - width_px / 2 + 0.5).clip(0, 1)
    Image.fromarray((255 * paper).astype(np.uint8)).save(folder / "shape.png")
    strokes = read_image(folder / "shape.png", ImageOptions(dpi=25.4)).layers[0].strokes
    traced = shapely.MultiLineString([np.r_[stroke, stroke[-1:]] for stroke in strokes])
    return max(
        shapely.distance(shapely.points(shapely.get_coordinates(a.segmentize(0.5))), b).max()
        for a, b in ((truth, traced), (traced, truth))
    )


def save_photo(photo: Path | None, path: Path) -> None:
    """Save the photo enlarged, or else clouds with detail at every scale, with sensor noise."""
    rng = np.random.default_rng(0)
    pixels: NDArray[np.float32]
    if photo:
        pixels = np.asarray(Image.open(photo).convert("RGB").resize((4000, 3000)), np.float32)
    else:
        clouds = np.zeros((3, 4), np.float32)
        for zoom in (2, 2, 2, 5, 5, 5):
            clouds = ndimage.zoom(clouds + rng.normal(0, 25, clouds.shape), zoom, order=1)
        pixels = (128 + clouds[..., None] * (1, 0.9, 0.8)).astype(np.float32)
    pixels = pixels + 4 * rng.standard_normal(pixels.shape, np.float32)
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(path, quality=92)


def main() -> int:
    parser = argparse.ArgumentParser(description="accuracy, time and memory of the image modes")
    parser.add_argument("--photo", type=Path, help="enlarged to 4000 x 3000; default: generated")
    args = parser.parse_args()
    met = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        photo = folder / "photo.jpg"
        # A child's peak memory starts from its parent's, so the photo is made in another process.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(save_photo, args.photo, photo).result()
        for mode in TRACING_MODES:
            job = folder / "job.gcode"
            cost = measure([INKSTEP, "convert", photo, "--mode", mode, "--fit", "-o", job])
            figures = f"{cost.wall_s:.1f} s, CPU {cost.cpu_s:.1f} s, {cost.peak_mb:.0f} MB"
            within = cost.wall_s < 10 and cost.peak_mb < 1000
            met.append(verdict(f"{mode}: 12 megapixels in 10 s and 1 GB ({figures})", within))
        for shape in SHAPES:
            worst = [
                max(centre_line_error_px(shape, width, angle, folder) for angle in ANGLES_DEG)
                for width in WIDTHS_PX
            ]
            figures = ", ".join(f"{error:.2f}" for error in worst)
            claim = f"{shape}: within 1 px at widths {WIDTHS_PX} ({figures})"
            met.append(verdict(claim, max(worst) <= 1))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
