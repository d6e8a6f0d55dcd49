"""The scaling points P1 and P2, and the user's units that SC maps onto them."""

UNIT_MM = 0.025

_A4 = complex(11880, 8400)


class Frame:
    """Points are x + yj. `to_units` gives a plotter's units, 40 to the millimetre."""

    def __init__(self) -> None:
        self.paper = self.p2 = _A4
        self.p1 = 0j
        self.is_assumed = True  # the file has said nothing of its paper, nor of P1 and P2
        self._scaling: list[float] = []
        self._x = self._y = 1.0
        self._origin = 0j

    @property
    def is_scaled(self) -> bool:
        return bool(self._scaling)

    def to_units(self, point: complex) -> complex:
        return self._origin + self.stretch(point)

    def stretch(self, step: complex) -> complex:
        return complex(step.real * self._x, step.imag * self._y)

    def shrink(self, step: complex) -> complex:
        return complex(step.real / self._x, step.imag / self._y)

    def set_paper(self, numbers: list[float]) -> None:
        """PS. A single small number is the code of a standard sheet."""
        if len(numbers) > 1 and min(numbers[:2]) > 0:
            self.paper, self.is_assumed = complex(max(numbers[:2]), min(numbers[:2])), False
            self.set_points([])

    def set_points(self, corners: list[complex]) -> None:
        """IP or IR. Given P1 alone, P2 follows it."""
        p1, p2 = (*corners, corners[0] + self.p2 - self.p1)[:2] if corners else (0j, self.paper)
        self.p1, self.p2 = (
            p1,
            complex(p2.real + (p2.real == p1.real), p2.imag + (p2.imag == p1.imag)),
        )
        self.is_assumed &= len(corners) < 2
        self.set_scaling(self._scaling)

    def set_scaling(self, numbers: list[float]) -> None:
        """SC, of type 0 (stretched), 1 (in proportion) or 2 (by factors)."""
        self._scaling, self._x, self._y, self._origin = numbers, 1.0, 1.0, 0j
        if not numbers:
            return
        if len(numbers) < 4:
            raise ValueError("SC needs four numbers")
        left, right, bottom, top, kind, across, up = [*numbers, *(0, 50, 50)[len(numbers) - 4 :]][
            :7
        ]
        span, corner = self.p2 - self.p1, self.p1
        width, height = (right, top) if kind == 2 else (right - left, top - bottom)
        if not (width and height):
            raise ValueError("SC has an empty range")
        self._x, self._y = (right, top) if kind == 2 else (span.real / width, span.imag / height)
        if kind == 1:
            size = min(abs(self._x), abs(self._y))
            self._x, self._y = size * self._x / abs(self._x), size * self._y / abs(self._y)
            spare = span - self.stretch(complex(width, height))
            corner += complex(spare.real * across, spare.imag * up) / 100
        self._origin = corner - self.stretch(complex(left, bottom))
