"""Writes seeded G-code in the manner of several laser programs, for the controller each expects."""

import cmath
import random
from typing import NamedTuple


class Sample(NamedTuple):
    text: str
    controller: str
    full: float
    flags: dict  # what a user must add, for what the file does not say


class _Writer:
    """Keeps the geometry straight, in any units and either distance mode."""

    def __init__(self, rng, full, size):
        self.rng, self.full, self.size = rng, full, size
        self.unit = rng.choice([1, 1, 1, 25.4])
        self.gap = rng.choice([" ", ""])
        self.lines, self.here, self.relative = [], 0j, False

    def add(self, *lines):
        self.lines += [line for line in lines if line]

    def begin(self, *lines):
        self.add(*lines, "G21" if self.unit == 1 else "G20", "G90")
        if self.rng.random() < 0.3:
            self.move("G0", self.point())
            self.add("G91")
            self.relative = True

    def s(self, percent):
        return f"{self.full * percent / 100:.4g}"

    def percent(self):
        return self.rng.randrange(5, 100, 5)

    def point(self):
        return complex(*(20 + self.rng.uniform(0, self.size) for _ in "xy"))

    def feed(self):
        return f"F{self.rng.choice([1200, 1800]) / self.unit:.1f}"

    def move(self, code, end, *rest):
        origin = self.here if self.relative else 0
        x, y = (round(part / self.unit, 5) for part in ((end - origin).real, (end - origin).imag))
        self.here = origin + complex(x, y) * self.unit
        self.add(self.gap.join(filter(None, [code, f"X{x:.5f}", f"Y{y:.5f}", *rest])))

    def shape(self):
        """A start, and then each corner with the turn of the arc that leads to it, if any."""
        turns = [self.rng.choice([0, 0, 0.7, -1.1]) for _ in range(self.rng.randint(1, 4))]
        return self.point(), [(self.point(), turn) for turn in turns]

    def cut(self, corners, *first_words):
        for end, turn in corners:
            if turn:
                centre = (end - self.here) / (1 - cmath.rect(1, turn)) / self.unit
                words = f"I{centre.real:.5f}", f"J{centre.imag:.5f}"
                self.move("G3" if turn > 0 else "G2", end, *words, *first_words)
            else:
                self.move("G1", end, *first_words)
            first_words = ()

    def passes(self):
        """Each pass over each of a few shapes, after the move of Z that goes with it."""
        for _ in range(self.rng.randint(1, 3)):
            shape, count = self.shape(), self.rng.choice([1, 1, 2, 3])
            top, step = self.rng.choice([0, 1, 6]), self.rng.choice([0, 0.5, 1, -1])
            for number in range(count):
                if step:
                    z = -step if self.relative else top - step * number
                    self.add(f"G0 Z{z / self.unit:.4f}")
                yield shape

    def row(self, top):
        """The ends and percentages of a row of pixels. Its gaps are as small as 0.02 mm."""
        shades = [top, *(self.rng.choice([0, 0, top / 5, top / 2]) for _ in range(5))]
        self.rng.shuffle(shades)
        for shade in shades:
            yield self.here + self.rng.choice([0.02, 0.1, 1.5]), shade

    def finish(self, controller, *lines, **flags):
        self.add(*lines)
        return Sample("\n".join(self.lines) + "\n", controller, self.full, flags)


def lightburn(rng, size):
    w = _Writer(rng, rng.choice([1000, 1000, 255, 1]), size)
    smoothie = w.full == 1
    profile = "Smoothieware" if smoothie else "GRBL"
    w.begin("; LightBurn 1.7", f"; {profile} device profile, absolute coords", "G00 G17 G40 G54")
    for start, corners in w.passes():
        top, image = w.percent(), rng.random() < 0.4
        w.add("" if smoothie else rng.choice(["M4", "M4", "M3"]))
        w.add(f"; {'Image' if image else 'Cut'} @ 1200 mm/min, {top}% power")
        w.add(rng.choice(["M8", "M9"]))
        w.move("G0", start)
        if not image:
            w.cut(corners, f"S{w.s(top)}", w.feed())
            continue
        w.move("G1", w.here + 2, w.feed(), "S0")
        for end, shade in w.row(top):
            cluster = [shade, *rng.choice([[], [], [0, top], [top / 2, top / 5, 0]])]
            w.move("G1", end + 0.3 * (len(cluster) > 1), "S" + ":".join(map(w.s, cluster)))
        w.move("G1", w.here + 2, rng.choice(["S0", ""]))
    ending = "M9", "G1 S0", "M5", "G90", "G0 X0 Y0", "M2"
    return w.finish("smoothie" if smoothie else "grbl", *ending)


def lasergrbl(rng, size):
    w = _Writer(rng, rng.choice([1000, 1000, 255]), size)
    stated, on = rng.choice(["$30={}", "; $30={}", ""]), rng.choice(["M3", "M4"])
    manner = rng.choice(["S0", "idle", "M5", "S first", "S on G0", "rows"])
    w.begin(stated.format(w.full), w.feed(), "" if manner == "S first" else f"{on} S0")
    for start, corners in w.passes():
        power = f"S{w.s(w.percent())}"
        w.add({"S0": "S0", "idle": f"{on} S{w.s(1)}", "M5": "M5", "S first": "M5"}.get(manner))
        w.move(rng.choice(["G0", "G0", "G1"]) if manner in ("S0", "M5") else "G0", start)
        if manner == "S on G0":
            w.move("G0", w.point(), power)
            w.add(rng.choice(["", "G4 P0.1"]))
        elif manner == "rows":
            w.add("G1")
            for end, shade in w.row(w.percent()):
                w.move("", end, f"S{w.s(shade)}")
            continue
        elif manner in ("M5", "S first"):
            w.add(power if manner == "S first" or rng.random() < 0.5 else "", on)
        else:
            w.add(f"{on} {power}", rng.choice(["", "G4 P0.2"]))
        w.cut(corners)
    flags = {} if stated or w.full == 1000 else {"s_max": w.full}
    ending = "M5", "G90", rng.choice(["G0 X0 Y0", "G1 X0 Y0"]), rng.choice(["", "M30\nM3 G1 X1"])
    return w.finish("grbl", *ending, **flags)


def laserweb(rng, size):
    w = _Writer(rng, rng.choice([1000, 255, 100, 1]), size)
    on = rng.choice(["", "M3", "M4"])
    w.begin("; Generated by LaserWeb", f"; Beam range : 0 to {w.full}")
    for start, corners in w.passes():
        w.add("; Pass 0 Path 0")
        w.move("G0", start, rng.choice(["", "S0.0000"]))
        w.add(on)
        w.cut(corners, f"S{w.full * w.percent() / 100:.2f}", w.feed())
        w.add("M5" if on else "")
    return w.finish("grbl" if on else "smoothie", "M5")


def smoothieware(rng, size):
    w = _Writer(rng, 1, size)
    w.begin(rng.choice(["", "M106", "M107"]))
    for start, corners in w.passes():
        w.move(*rng.choice([("G0", start), ("G0", start, "S1"), ("G1", start, "S0")]))
        w.cut(corners, f"S{w.s(w.percent())}", w.feed())
        for end, shade in w.row(w.percent()) if rng.random() < 0.3 else ():
            w.move("G1", end, f"S{w.s(shade)}")
    return w.finish("smoothie", "G90", "G0 X0 Y0")


def marlin(rng, size):
    w = _Writer(rng, 255, size)
    manner = rng.choice(["M106", "M106 P1", "M3 S", "M3 O", "M3 I", "G1 I"])
    fan = manner.startswith("M106")
    off = rng.choice([manner.replace("6", "7"), f"{manner} S0"]) if fan else "M5"
    w.begin(";FLAVOR:Marlin" * (manner == "M3 S"), off, "M3 I S0" * (manner == "M3 I"), w.feed())
    for start, corners in w.passes():
        power = rng.randint(2, 255)
        w.move(*rng.choice([("G0", start), ("G1", start, "S0" * (manner == "M3 I"))]))
        if manner in ("M3 I", "G1 I"):
            w.move("G1", w.point(), "I" * (manner == "G1 I"), f"S{power}")
        else:
            w.add(rng.choice([f"{manner} S{power}", manner]) if fan else f"{manner}{power}")
            w.add(rng.choice(["", "G4 P0", "G4 P40"]))
        w.cut(corners)
        w.add("" if manner == "M3 I" else off, rng.choice(["", "M400"]))
    return w.finish("fan" if fan else "marlin", "M5 I" * (manner == "M3 I"), "G90", "G1 X0 Y0")


STYLES = {each.__name__: each for each in (lightburn, lasergrbl, laserweb, smoothieware, marlin)}


def sample(style, seed, size_mm=60):
    return STYLES[style](random.Random(f"{style} {seed}"), size_mm)
