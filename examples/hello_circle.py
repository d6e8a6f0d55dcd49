"""Write "hello 2920F" inside a circle of radius 30 mm, as an SVG that any command takes.

python examples/hello_circle.py > examples/hello_circle.svg
inkstep draw examples/hello_circle.svg
"""

import numpy as np

from inkstep_host.convert.readers.text import read_text
from inkstep_host.convert.settings import TextOptions

PAGE_MM = 80
RADIUS_MM = 30

strokes = read_text("hello 2920F", TextOptions(height_mm=6)).layers[0].strokes
text_centre = np.concatenate(strokes).max(axis=0) / 2
middle = PAGE_MM / 2

print(
    f'<svg xmlns="http://www.w3.org/2000/svg" width="{PAGE_MM}mm" height="{PAGE_MM}mm" '
    f'viewBox="0 0 {PAGE_MM} {PAGE_MM}" fill="none" stroke="black" stroke-width="0.4">'
)
print(f'  <circle cx="{middle:g}" cy="{middle:g}" r="{RADIUS_MM}"/>')
for stroke in strokes:
    # Strokes have Y up, and SVG has Y down.
    points = " ".join(f"{middle + x:.3f},{middle - y:.3f}" for x, y in stroke - text_centre)
    print(f'  <polyline points="{points}"/>')
print("</svg>")
