"""Draws docs/cookbook.png: what each recipe in examples/hooks/ does on the virtual board."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inkstep.protocols.packets import WORD, Decoder, encode
from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard

_CHECKOUT = Path(__file__).parents[1]
_FIGURE = "G0 X10 Y10\nM3\nG1 X50\nY50\nX10\nY10\nG0 X42 Y30\nG2 X42 I-12\n"
_Prepare = Callable[[VirtualBoard], object]


def _run(
    recipe: str, job: str, script: str = "m.run('jobs/a')", prepare: _Prepare = id, **changes: Any
) -> VirtualBoard:
    plugins = [str(_CHECKOUT / "examples" / "hooks" / f"{recipe}.py")]
    config = machines.load(changes.pop("base", "plotter"), plugins=plugins, **changes)
    with VirtualBoard(config) as board:
        (board.root / "jobs" / "a").write_text(job)
        prepare(board)
        board.run(f"import inkstep, machine\nm = inkstep.open()\n{script}")
    return board


def _paper(axes: Axes, board: VirtualBoard) -> None:
    for path in board.rig.trace.paths():
        axes.plot(*path.points.T, color="black" if path.power else "0.75", lw=0.9)
    axes.set(aspect="equal", adjustable="datalim", xlabel="mm")


def _timeline(axes: Axes, board: VirtualBoard, span: list[float], label: str) -> None:
    rows = board.rig.trace.rows()
    axes.plot(rows[:, 0], rows[:, 1], color="0.75")
    axes.plot(rows[:, 0], np.where(rows[:, 3], rows[:, 1], np.nan), color="black")
    axes.axvspan(span[0], span[-1], color="orange", alpha=0.3, label=label)
    axes.set(xlabel="s", ylabel="X in mm")
    axes.legend(loc="upper left")


def wobble(axes: Axes) -> None:
    _paper(axes, _run("wobble", _FIGURE))


def fine_detail(axes: Axes) -> None:
    detail = "".join(f"X{30 + i / 2} Y{10 + i % 2 / 50}\n" for i in range(1, 31))
    rows = _run("fine_detail", f"G0 X5 Y10\nM3\nG1 X30\n{detail}X70\n").rig.trace.rows()
    rows = rows[rows[:, 3] > 0][2::6]
    axes.plot(rows[1:, 1], np.diff(rows[:, 1]) / np.diff(rows[:, 0]), color="black")
    axes.axvspan(30, 45, color="orange", alpha=0.3, label="0.5 mm pieces")
    axes.set(xlabel="X in mm", ylabel="mm/s", ylim=(0, 125))
    axes.legend(loc="upper left")


def dip(axes: Axes) -> None:
    rows = "".join(f"Y{y}\nX100\nY{y + 8}\nX20\n" for y in range(20, 100, 16))
    _paper(axes, _run("dip", f"G0 X20 Y20\nM3 G1\n{rows}"))


def paper_feed(axes: Axes) -> None:
    edges = []

    def listen(board: VirtualBoard) -> None:
        write = board.services["pin"]

        def written(pin: int, level: int) -> None:
            if pin == 20 and level != board.pins.levels >> pin & 1:
                edges.append(board.now)
            write(pin, level)

        board.services["pin"] = written

    job = "M3\nG1 X30 F1800\nM100 P1\nX60\n"
    board = _run("paper_feed", job, prepare=listen, pins={"feed": 20})
    _timeline(axes, board, edges, "feed pin high")


def paper_sensor(axes: Axes) -> None:
    def run_out(board: VirtualBoard) -> None:
        board.at(1, lambda: board.rig.press("paper"))
        board.at(2, lambda: board.rig.press("paper", False))

    keys: Any = {"sensors": [{"type": "paper"}], "pins": {"paper": 20}}
    board = _run("paper_sensor", "M3\nG1 X60 F1800\n", prepare=run_out, **keys)
    _timeline(axes, board, [1, 2], "no paper")


def own_homing(axes: Axes) -> None:
    def wire(board: VirtualBoard) -> None:
        inputs = board.services["inputs"]

        def read() -> object:
            board.rig.press("corner", min(board.rig.position) <= -2)
            return inputs()

        board.services["inputs"], board.longest_wait_s = read, 0.002

    keys: Any = {"homing": [], "pins": {"corner": 20}, "model": {"start": [9, 7]}}
    _paper(axes, _run("own_homing", "", "m.home()", wire, **keys))
    axes.plot([-2, -2, 10], [9, -2, -2], ":", color="orange", label="the switch closes")
    axes.legend(loc="center right")


def skew(axes: Axes) -> None:
    board = _run("skew", _FIGURE, kinematics={"type": "skewed", "lean_mm": 15})
    _paper(axes, board)
    for path in board.rig.trace.paths():
        if path.power:
            axes.plot(*board.rig.linkage.inverse(*path.points.T), ":", color="orange")
    axes.set_xlabel("mm; dotted: the motors")


def where_packet(axes: Axes) -> None:
    def ask(board: VirtualBoard) -> None:
        board.at(0.1, lambda: board.uart.send(encode(WORD, 2, 4999), board.now))
        for tenths in range(2, 20, 2):
            board.at(tenths / 10, lambda: board.uart.send(encode(WORD, 9, 1), board.now))

    board = _run("where_packet", "", "machine.advance(2)", ask, base="stepper")
    packets = filter(None, map(Decoder(WORD).feed, board.uart.received))
    rows = board.rig.trace.rows()
    axes.plot(rows[:, 0], rows[:, 2], color="black")
    replies = [value / 10 for _, value in packets]
    axes.plot(np.arange(2, 20, 2) / 10, replies, "o", color="orange", label="replies")
    axes.set(xlabel="s", ylabel="Y in mm")
    axes.legend(loc="upper left")


def polar(axes: Axes) -> None:
    job = "M3\nG3 X30 I-30\nG0 X15 Y15\nG1 X-15\nY-15\nX15\nY15\n"
    keys: Any = {"work_area": [-60, -60, 60, 60], "start": [30, 0], "homing": []}
    _paper(axes, _run("polar", job, kinematics={"type": "polar"}, **keys))


def solenoid(axes: Axes) -> None:
    job = "M3\n" + "".join(f"G0 X{x} Y5\nG1 Y{10 + x % 15}\n" for x in range(5, 40, 3))
    _paper(axes, _run("solenoid", job, tool={"type": "solenoid"}, pins={"solenoid": 20}))


if __name__ == "__main__":
    figure = Figure(figsize=(15, 6), layout="constrained")
    recipes = wobble, fine_detail, dip, paper_feed, paper_sensor
    others = own_homing, skew, where_packet, polar, solenoid
    for recipe, axes in zip(recipes + others, figure.subplots(2, 5).flat, strict=True):
        axes.set_title(f"{recipe.__name__}.py")
        recipe(axes)
    figure.savefig(_CHECKOUT / "docs" / "cookbook.png", dpi=90)
