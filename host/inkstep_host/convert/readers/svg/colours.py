"""CSS colours, in every notation, as #rrggbb."""

import re
from functools import lru_cache

import numpy as np
import tinycss2
from tinycss2.color4 import Color, parse_color

BLACK, PAPER = "#000000", "#ffffff"

# To linear sRGB, for either white point.
_FROM_XYZ = {
    "xyz-d65": ((3.24097, -1.53738, -0.49861), (-0.96924, 1.87597, 0.04156),
                (0.05563, -0.20398, 1.05697)),
    "xyz-d50": ((3.13414, -1.61739, -0.49066), (-0.97880, 1.91625, 0.03344),
                (0.07196, -0.22898, 1.40539)),
}  # fmt: skip
_XYZ_OF = {"lab": "xyz-d50", "lch": "xyz-d50", "oklab": "xyz-d65", "oklch": "xyz-d65"}


@lru_cache(maxsize=4096)
def read_colour(text: str) -> tuple[str, float] | None:
    """A colour and its opacity, or None if `text` is no colour."""
    if re.fullmatch(r"#[0-9a-f]{6}", text):
        return text, 1.0
    tokens = [t for t in tinycss2.parse_component_value_list(text[:256]) if t.type != "whitespace"]
    if tokens and getattr(tokens[0], "lower_name", "") == "light-dark":
        tokens = [token for token in tokens[0].arguments if token.type != "whitespace"][:1]
    # An ICC colour may follow the plain one.
    if not tokens or any(getattr(t, "lower_name", "") != "icc-color" for t in tokens[1:]):
        return None
    try:
        parsed = parse_color(tokens[0])
        if not isinstance(parsed, Color):
            return None
        red, green, blue = (round(min(1, max(0, value)) * 255) for value in _srgb(parsed))
    except (ValueError, ArithmeticError, LookupError, AttributeError, NotImplementedError):
        return None
    return f"#{red:02x}{green:02x}{blue:02x}", parsed.alpha


def lightness(colour: str) -> float:
    """From 0 for black to 1 for white, as a mask measures it."""
    red, green, blue = bytes.fromhex(colour[1:])
    return (0.2125 * red + 0.7154 * green + 0.0721 * blue) / 255


def _srgb(colour: Color) -> list[float]:
    if colour.space in ("hsl", "hwb"):
        return list(colour.to("srgb").coordinates)
    space = _XYZ_OF.get(colour.space, "xyz-d65" if colour.space == "xyz" else colour.space)
    values = colour.to(space).coordinates
    if space in _FROM_XYZ:
        with np.errstate(all="ignore"):
            values = np.dot(_FROM_XYZ[space], values).tolist()
    elif space != "srgb-linear":  # a wider RGB space is near enough to choose a pen by
        return list(values)
    return [12.92 * v if v <= 0.0031308 else 1.055 * v ** (1 / 2.4) - 0.055 for v in values]
