"""The G and M codes that `hooks.code` adds."""

from inkstep.compat import TYPE_CHECKING
from inkstep.gcode import words
from inkstep.gcode.codes import HARMLESS, code_name

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from inkstep.gcode.interpreter import Interpreter

_NOT_WORDS = "GMN"


def take(gcode: "Interpreter", seen: int) -> bool:
    """Take the user's codes out of the line in hand. Returns whether that leaves nothing to do.

    On a line with no other code, every word is theirs. Coolant codes take no words from a move.
    """
    values, own = gcode.values, gcode.machine.own_codes or {}
    named = values[words.CODES : words.CODES + values[words.CODE_COUNT]]
    others = [code for code in named if code_name(code) not in own]
    if len(others) == len(named):
        return False
    functions = [own[code_name(code)] for code in named if code not in others]
    alone = not (others or all(code in HARMLESS for code in named))
    letters = (n for n in range(26 * alone) if seen >> n & 1 and chr(65 + n) not in _NOT_WORDS)
    given = {chr(65 + n): words.number(values, n) for n in letters}
    if any(functions):  # a rehearsal has none
        gcode.own_call = lambda: _call(gcode, functions, given)
    values[words.CODE_COUNT] = len(others)
    for place, code in enumerate(others):
        values[words.CODES + place] = code
    if alone:
        gcode.at = values[words.END]
    return alone


def _call(
    gcode: "Interpreter", functions: "list[Callable[..., object] | None]", given: "dict[str, float]"
) -> None:
    """Then put the tool back where and as it was, so that the job goes on as it was checked."""
    machine: Any = gcode.machine
    gcode.own_call = None
    with machine:
        machine.wait()
        place, power, dynamic = machine.target, machine.power, machine.dynamic
        for function in functions:
            if function:
                function(machine, given)
                machine.wait()
        if tuple(machine.target) != tuple(place):
            machine.move(*place)
        machine.down(power, dynamic)
