"""HP-GL's labels: letters of one width, in cells 1.5 letters wide and 2 high."""

import re
from collections.abc import Iterator

from inkstep_host.convert.readers.vector.hpgl.frame import Frame
from inkstep_host.convert.readers.vector.lettering import letter
from inkstep_host.convert.readers.vector.sheet import Sheet

SETTINGS = frozenset({"SI", "SR", "DI", "DR", "SL", "LO", "ES"})

_UNITS_PER_CM = 400
_USUAL_SIZE = complex(0.187, 0.269) * _UNITS_PER_CM  # a capital's width and height
_CAPITAL_WIDTH = 2 / 3  # of the font's H, in its own heights


class Labels:
    """Points are in a plotter's units."""

    def __init__(self, frame: Frame, sheet: Sheet) -> None:
        self._frame, self._sheet = frame, sheet
        self._size, self._is_relative = _USUAL_SIZE, False
        self._direction, self._slant, self._origin, self._extra = 1 + 0j, 0.0, 1, 0j
        self.margin: complex | None = None  # where a carriage return goes; None once the pen moves

    def set(self, name: str, numbers: list[float]) -> None:
        pair = complex(*numbers[:2])
        if name == "SI":
            self._size, self._is_relative = pair * _UNITS_PER_CM or _USUAL_SIZE, False
        elif name == "SR":
            self._size, self._is_relative = pair or complex(0.75, 1.5), True
        elif name in ("DI", "DR"):
            way = (self._of_frame(pair) if name == "DR" else pair) or 1
            self._direction, self.margin = way / abs(way), None
        elif name == "SL":
            self._slant = pair.real
        elif name == "LO":
            self._origin = int(pair.real) % 10 or 1
        else:
            self._extra = pair

    def _of_frame(self, percent: complex) -> complex:
        span = self._frame.p2 - self._frame.p1
        return complex(percent.real * span.real, percent.imag * span.imag) / 100

    def _letter_size(self) -> complex:
        return self._of_frame(self._size) if self._is_relative else self._size

    def cells(self, across: float, up: float) -> complex:
        """The way across so many cells and up so many lines."""
        size, extra = self._letter_size(), self._extra
        way = complex(
            across * 1.5 * size.real * (1 + extra.real), up * 2 * size.imag * (1 + extra.imag)
        )
        return way * self._direction

    def write(self, text: str, here: complex) -> tuple[list[list[complex]], complex]:
        """The strokes of a label, and where it leaves the pen."""
        margin = here if self.margin is None else self.margin
        strokes: list[list[complex]] = []
        column, row = divmod(self._origin - 1, 3)
        for run in re.findall(r"[^\0-\x1f]+|[\r\n\x08]", _recoded(text)):
            if run == "\r":
                here = margin
            elif run == "\n":
                here, margin = here + self.cells(0, -1), margin + self.cells(0, -1)
            elif run == "\x08":
                here += self.cells(-1, 0)
            else:
                shift = self.cells(-(len(run) - 1 / 3) * column / 2, -row / 4)
                for place, character in enumerate(run):
                    strokes += self._strokes(character, here + shift + self.cells(place, 0))
                here += self.cells(len(run) * (column == 0), 0)
        self.margin = margin
        return strokes, here

    def _strokes(self, character: str, corner: complex) -> Iterator[list[complex]]:
        shape, size = letter(character, self._sheet), self._letter_size()
        for stroke in shape.strokes:
            across = [((z.real - shape.advance / 2) / _CAPITAL_WIDTH + 0.5) for z in stroke]
            ups = [z.imag * size.imag for z in stroke]
            yield [
                corner + self._direction * complex(x * size.real + y * self._slant, y)
                for x, y in zip(across, ups, strict=True)
            ]


def _recoded(text: str) -> str:
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text
