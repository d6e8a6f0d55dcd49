"""Lengths, speeds and places as people type them: `80mm`, `3in`, `1200mm/min`, `10,center`."""

import re

MM_PER_UNIT = {
    "mm": 1.0,
    "cm": 10.0,
    "m": 1000.0,
    "in": 25.4,
    '"': 25.4,
    "pt": 25.4 / 72,
    "pc": 25.4 / 6,
    "px": 25.4 / 96,
}
_QUANTITY = re.compile(r'\s*([-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+))\s*([a-z"]*)\s*')


def length_mm(text: str) -> float:
    """A length in millimetres; a bare number is millimetres already."""
    match = _QUANTITY.fullmatch(text.lower())
    if not match or (match[2] or "mm") not in MM_PER_UNIT:
        raise ValueError(f"{text!r} is not a length such as 80mm, 8cm or 3.5in")
    return float(match[1]) * MM_PER_UNIT[match[2] or "mm"]


def speed_mm_s(text: str) -> float:
    """A speed in mm/s; a bare number is mm/s already."""
    distance, _, period = text.lower().partition("/")
    try:
        return length_mm(distance) / {"": 1, "s": 1, "min": 60}[period.strip()]
    except (ValueError, KeyError):
        raise ValueError(f"{text!r} is not a speed such as 50, 50mm/s or 3000mm/min") from None


def place_mm(text: str) -> tuple[float | None, float | None]:
    """`X,Y` in millimetres. `center` on either axis gives None."""
    parts = [part.strip().lower() for part in text.split(",")]
    if len(parts) != 2:
        raise ValueError(f"{text!r} is not a place such as 10,20 or 1in,center")
    x, y = (None if part in ("center", "centre") else length_mm(part) for part in parts)
    return x, y


def format_duration(seconds: float) -> str:
    """`4.2 s`, `3 min 05 s` or `2 h 07 min`."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s"
    return f"{minutes // 60} h {minutes % 60:02d} min"


def format_length(mm: float) -> str:
    """`188.5 mm` or `12.40 m`."""
    return f"{mm:.1f} mm" if mm < 1000 else f"{mm / 1000:.2f} m"
