"""A plotter's state, and the instructions that move its pen. Points are in its units."""

import cmath
import math
from collections.abc import Iterable

from inkstep_host.convert.readers.vector.hpgl import labels
from inkstep_host.convert.readers.vector.hpgl.frame import UNIT_MM, Frame
from inkstep_host.convert.readers.vector.hpgl.syntax import Instruction, decode_polyline
from inkstep_host.convert.readers.vector.sheet import MAX_POINTS, Ink, Piece, Sheet, arc, polyline

MAX_LABEL_CHARACTERS = 100_000

# Speeds, forces, line widths, fonts, reports and the like: no line moves for them.
_WITHOUT_EFFECT = frozenset(
    {"AD", "AP", "AS", "BP", "CA", "CC", "CO", "CR", "CS", "CT", "CV", "DC", "DP", "DT", "EC", "FS"}
    | {"GM", "IM", "LA", "MC", "MG", "MT", "NP", "NR", "OA", "OC", "OD", "OE", "OF", "OH", "OI"}
    | {"OO", "OP", "OS", "OW", "PP", "PT", "PW", "QL", "SA", "SD", "SS", "ST", "TR", "VA", "VN"}
    | {"VS", "WD", "WU"}
)
_PAGE_ENDS = frozenset({"PG", "AF", "AH", "FR", "!PG"})
_PENS = ("#000000", "#ff0000", "#00ff00", "#ffff00", "#0000ff", "#ff00ff", "#00ffff")  # 1 to 7
# Dash, gap, dash, ... in percent of the pattern's length.
_LINE_TYPES: dict[int, tuple[float, ...]] = {
    1: (0, 100),
    2: (50, 50),
    3: (70, 30),
    4: (80, 10, 0, 10),
    5: (70, 10, 10, 10),
    6: (50, 10, 10, 10, 10, 10),
    7: (70, 10, 0, 10, 0, 10),
    8: (50, 10, 0, 10, 10, 10, 0, 10),
}
_NUMBERS_NEEDED = {"AA": 3, "AR": 3, "AT": 4, "RT": 4, "CI": 1, "EW": 3, "WG": 3}
_NUMBERS_NEEDED |= dict.fromkeys(("EA", "ER", "RA", "RR"), 2)


class Plotter:
    """Only the marks of page `wanted` reach the sheet."""

    def __init__(self, sheet: Sheet, wanted: int) -> None:
        self._sheet, self._wanted = sheet, wanted
        self.pages = 0  # that have marks
        self._page_is_blank = True
        self._pen, self._colours = 1, dict[int, str]()
        self._stroke: list[Piece] = []
        self._points = self._characters = 0
        self._rotation = 0.0
        self._initialise()

    def _initialise(self) -> None:
        self._frame, self._here, self._down = Frame(), 0j, False
        self._set_defaults()

    def _set_defaults(self) -> None:
        self._frame.set_scaling([])
        self._labels = labels.Labels(self._frame, self._sheet)
        self._relative = self._in_polygon = False
        self._polygon: list[list[tuple[Piece, bool]]] = []  # with whether the pen was down
        self._line_types = dict(_LINE_TYPES)
        self._line_type: int | None = None
        self._pattern = (4.0, False)  # its length, and whether that is mm and not percent
        self._window: int | None = None

    def run(self, instruction: Instruction) -> None:
        name, numbers, text = instruction
        if len(numbers) < _NUMBERS_NEEDED.get(name, 0):
            raise ValueError(f"{name} needs {_NUMBERS_NEEDED[name]} numbers")
        if name in ("PU", "PD", "PA", "PR"):
            self._plot(name, numbers)
        elif name in ("AA", "AR", "AT", "RT", "BZ", "BR"):
            self._curve(name, numbers)
        elif name == "PE":
            self._encoded(text)
        elif name not in _WITHOUT_EFFECT and (name[0] != "!" or name in _PAGE_ENDS):
            self._end_stroke()
            if not (
                self._shape(name, numbers) or self._label(instruction) or self._set(instruction)
            ):
                self._sheet.left_out[f"the instruction {name}"] += 1

    def finish(self) -> None:
        self._end_stroke()

    # Moving the pen.

    def _target(self, point: complex, relative: bool) -> complex:
        return self._here + self._frame.stretch(point) if relative else self._frame.to_units(point)

    def _plot(self, name: str, numbers: list[float]) -> None:
        if name in ("PA", "PR"):
            self._relative = name == "PR"
        else:
            self._lower(name == "PD")
        if len(numbers) % 2:
            self._sheet.left_out["an X with no Y"] += 1
        for point in _pairs(numbers):
            self._go((self._target(point, self._relative),))

    def _lower(self, down: bool) -> None:
        if not down:
            self._end_stroke()
        elif not (self._down or self._in_polygon):
            self._stroke = [(self._here,)]  # a dot, unless it moves
        self._down = down

    def _go(self, piece: Piece) -> None:
        self._count(len(piece))
        if self._in_polygon:
            ring = self._polygon[-1]
            if not self._down and len(ring) < 2:
                ring[:] = [(piece[-1:], False)]
            else:
                ring.append((piece if ring else piece[-1:], self._down))
        elif self._down:
            self._stroke = self._stroke or [(self._here,)]
            self._stroke.append(piece)
        self._here, self._labels.margin = piece[-1], None

    def _count(self, points: int) -> None:
        self._points += points
        if self._points > MAX_POINTS:
            raise ValueError(f"more points than the limit of {MAX_POINTS:,}")

    def _encoded(self, text: str) -> None:
        for flags, point in decode_polyline(text):
            if flags == ":":
                self._end_stroke()
                self._pen = int(point.real)
            else:
                self._lower("<" not in flags)
                self._go((self._target(point, "=" not in flags),))

    def _curve(self, name: str, numbers: list[float]) -> None:
        relative, points = name in ("AR", "RT", "BR"), _pairs(numbers)
        if name in ("BZ", "BR"):
            for at in range(0, len(points) - 2, 3):
                self._go(tuple(self._target(point, relative) for point in points[at : at + 3]))
            return
        # Arcs are round in the user's units, which SC may stretch.
        first = self._frame.shrink(self._target(points[0], relative) - self._here)
        if name in ("AA", "AR"):
            pieces = list(arc(first, 0, math.radians(max(-360, min(numbers[2], 360)))))
        else:
            last = self._frame.shrink(self._target(points[1], relative) - self._here)
            pieces = _arc_through(first, last)
        for piece in self._from_here(pieces):
            self._go(piece)

    def _from_here(self, pieces: Iterable[Piece]) -> list[Piece]:
        return [tuple(self._target(point, True) for point in piece) for piece in pieces]

    # Marks that do not depend on the pen being down.

    def _shape(self, name: str, numbers: list[float]) -> bool:
        here = self._here
        if name == "CI":
            ring = self._from_here([(numbers[0],), *arc(0, numbers[0], math.tau)])
        elif name in ("EA", "ER", "RA", "RR"):
            far = self._target(complex(*numbers[:2]), name[1] == "R")
            ring = _rectangle(here, far)
        elif name in ("EW", "WG"):
            rim, degrees = cmath.rect(numbers[0], math.radians(numbers[1])), numbers[2]
            bow = [(rim,), *arc(0, rim, math.radians(max(-360, min(degrees, 360))))]
            ring = self._from_here(bow if abs(degrees) >= 360 else [(0,), *bow, (0,)])
        elif name == "PM":
            self._polygon_mode(int(numbers[0]) if numbers else 0)
            return True
        elif name in ("EP", "FP"):
            self._draw_polygon(name == "FP", even_odd=numbers[:1] != [1])
            return True
        else:
            return False
        if name != "CI":
            self._polygon = [[(piece, True) for piece in ring]]
        elif self._in_polygon:
            self._count(3 * len(ring))
            self._polygon += [[(piece, True) for piece in ring], []]
            return True
        self._mark([ring], filled=name in ("RA", "RR", "WG"))
        return True

    def _polygon_mode(self, mode: int) -> None:
        if mode == 0:
            self._polygon, self._in_polygon = [[((self._here,), False)]], True
        elif self._in_polygon:
            if ring := self._polygon[-1]:
                ring.append((ring[0][0], self._down))
                self._here = ring[0][0][0]
            self._polygon.append([])
            self._in_polygon = mode == 1

    def _draw_polygon(self, filled: bool, even_odd: bool) -> None:
        self._count(len(self._polygon))
        subpaths: list[list[Piece]] = []
        for ring in self._polygon:
            for index, (piece, down) in enumerate(ring):
                if index and (down or filled):
                    subpaths[-1].append(piece)
                else:
                    subpaths.append([piece[-1:]])
        self._count(sum(map(len, subpaths)) - len(self._polygon))
        self._mark([each for each in subpaths if len(each) > 1 + filled], filled, even_odd)

    def _label(self, instruction: Instruction) -> bool:
        name, numbers, text = instruction
        if name in labels.SETTINGS:
            self._labels.set(name, numbers)
        elif name == "CP" and numbers:
            self._here += self._labels.cells(*[*numbers, 0][:2])
            self._labels.margin = None
        elif name in ("LB", "CP"):
            self._characters += len(text)
            if self._characters > MAX_LABEL_CHARACTERS:
                raise ValueError(f"more letters than the limit of {MAX_LABEL_CHARACTERS:,}")
            strokes, self._here = self._labels.write(text if name == "LB" else "\r\n", self._here)
            self._mark(list(map(polyline, strokes)), solid=True)
        else:
            return False
        return True

    def _end_stroke(self) -> None:
        stroke, self._stroke = self._stroke, []
        if stroke:
            self._mark([stroke])

    def _mark(
        self,
        subpaths: list[list[Piece]],
        filled: bool = False,
        even_odd: bool = True,
        solid: bool = False,
    ) -> None:
        if not subpaths:
            return
        self._count(len(subpaths))
        self.pages += self._page_is_blank
        self._page_is_blank = False
        if self.pages != self._wanted:
            return
        if self._frame.is_scaled and self._frame.is_assumed:
            self._sheet.warn("SC scales the plot to its paper, which is taken for A4; see --width")
        colour = self._colours.get(self._pen) or _PENS[max(self._pen - 1, 0) % len(_PENS)]
        ink = Ink(str(self._pen), colour, () if solid else self._dashes_mm(), clip=self._window)
        if self._line_type == 0 and not (solid or filled):  # a dot at each point
            subpaths = [[piece[-1:]] for subpath in subpaths for piece in subpath]
        if filled:
            self._sheet.fill(map(_in_mm, subpaths), ink, even_odd)
        else:
            self._sheet.stroke(map(_in_mm, subpaths), ink)

    def _dashes_mm(self) -> tuple[float, ...]:
        shares = self._line_types.get(abs(self._line_type or 0), ())
        length, is_mm = self._pattern
        length_mm = (
            length if is_mm else length / 100 * abs(self._frame.p2 - self._frame.p1) * UNIT_MM
        )
        return tuple(share * length_mm / sum(shares) for share in shares)

    # Settings.

    def _set(self, instruction: Instruction) -> bool:
        name, numbers, text = instruction
        first, frame = int(numbers[0]) if numbers else 0, self._frame
        if name == "IN":
            self._initialise()
        elif name == "DF":
            self._set_defaults()
        elif name == "SP":
            self._pen = first
        elif name == "PC":
            if len(numbers) > 3:
                channels = (max(0, min(round(value), 255)) for value in numbers[1:4])
                self._colours[first] = "#{:02x}{:02x}{:02x}".format(*channels)
        elif name in _PAGE_ENDS:
            self._page_is_blank, self._down = True, False
        elif name == "PS":
            frame.set_paper(numbers)
        elif name == "IP":
            frame.set_points(_pairs(numbers))
        elif name == "IR":
            wide, high = frame.paper.real / 100, frame.paper.imag / 100
            frame.set_points([complex(z.real * wide, z.imag * high) for z in _pairs(numbers)])
        elif name == "SC":
            frame.set_scaling(numbers)
        elif name == "IW":
            corners = [frame.to_units(corner) for corner in _pairs(numbers)]
            rings = [_in_mm(_rectangle(*corners[:2]))] if len(corners) > 1 else None
            self._window = self._sheet.clip(rings) if rings else None
        elif name == "LT":
            self._line_type = first if numbers and first != 99 else None
            if len(numbers) > 1 and numbers[1] > 0:
                self._pattern = numbers[1], numbers[2:3] == [1]
        elif name == "UL":
            if (shares := numbers[1:21]) and min(shares) >= 0 and sum(shares):
                self._line_types[abs(first)] = (*shares, *[0.0] * (len(shares) % 2))
        elif name == "RO":  # it turns the plot to suit the paper, which only matters midway
            turned, self._rotation = first != self._rotation, first
            return not turned or self._page_is_blank
        elif name == "FT":
            if first in (3, 4):
                self._sheet.warn("hatched areas are drawn as outlines; --hatch shades them")
        else:
            return name in ("SM", "DV") and not (text or first)  # these only go back to normal
        return True


def _pairs(numbers: list[float]) -> list[complex]:
    return [complex(x, y) for x, y in zip(numbers[::2], numbers[1::2], strict=False)]


def _in_mm(subpath: list[Piece]) -> list[Piece]:
    return [tuple(point * UNIT_MM for point in piece) for piece in subpath]


def _rectangle(one: complex, other: complex) -> list[Piece]:
    return polyline([one, complex(other.real, one.imag), other, complex(one.real, other.imag), one])


def _arc_through(middle: complex, end: complex) -> list[Piece]:
    """From the origin. If it ends there too, it is a circle with `middle` across from it."""
    if not end:
        return list(arc(middle / 2, 0, math.tau))
    twist = (middle.conjugate() * end).imag
    if abs(twist) <= 1e-9 * abs(middle) * abs(end):
        return [(end,)]
    centre = (abs(middle) ** 2 * end - abs(end) ** 2 * middle) / (2j * twist)
    turn = cmath.phase((end - centre) / -centre) % math.tau
    return list(arc(centre, 0, turn if twist > 0 else turn - math.tau))
