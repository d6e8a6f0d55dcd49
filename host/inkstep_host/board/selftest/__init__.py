"""Measures a board's speed. The benchmarks run the same code on the emulated Pico."""

import ast
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from inkstep_host.base.errors import InkstepError
from inkstep_host.machines.fields import Table

Evaluate = Callable[[str], Any]
Figures = Iterator[tuple[str, float]]

LINE_RATES = (25_000, 50_000, 100_000, 200_000, 400_000)
ARC_RATES = (25_000, 50_000, 100_000, 200_000)
CURVES = {
    "curve": "True",
    "collecting": "True, collect=True",
    "every_line_planned": "False",
    "queued_singly": "False, bulk=False",
}


def check_machine(config: Table) -> None:
    plain = all(motor["type"] == "stepdir" for motor in config["motors"])
    encoders = any(sensor["type"] == "encoder" for sensor in config["sensors"])
    if config["kinematics"]["type"] != "cartesian" or encoders or not plain:
        raise InkstepError(
            "the self-test needs a cartesian step/dir machine with no encoders: "
            "run `inkstep install --machine plotter` first"
        )


def script() -> str:
    """The board's side, without the comments and docstrings that would only fill its heap."""
    tree = ast.parse(Path(__file__).with_name("onboard.py").read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return ast.unparse(tree)


def step_figures(evaluate: Evaluate) -> Figures:
    def highest(rates: tuple[int, ...], arc: bool) -> int:
        reached = 0
        for rate in rates:
            if not evaluate(f"steps({rate}, {arc})"):
                break
            reached = rate
        return reached

    yield "two_axis_steps_s", highest(LINE_RATES, False)
    yield "arc_steps_s", highest(ARC_RATES, True)
    yield "cpu_left_at_100k_percent", round(100 * evaluate("cpu_left(100000)"))


def line_figures(evaluate: Evaluate) -> Figures:
    evaluate("write_curve()")
    for name, arguments in CURVES.items():
        rate, underruns = evaluate(f"lines({arguments})")
        yield f"{name}_lines_s", round(rate)
        yield f"{name}_underruns", underruns
    garbage, collection_ms = evaluate("garbage()")
    yield "garbage_bytes_per_line", round(garbage)
    yield "collection_ms", round(collection_ms, 1)


def measure(evaluate: Evaluate) -> Figures:
    """Each figure's name and value. `evaluate` works out an expression after `script()`."""
    try:
        yield from step_figures(evaluate)
        yield from line_figures(evaluate)
    finally:
        evaluate("finish()")
