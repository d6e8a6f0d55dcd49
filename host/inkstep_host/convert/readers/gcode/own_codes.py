"""Carries the codes that the machine's hooks define past the reading of a file, to the job."""

import heapq
from collections.abc import Collection, Sequence

from inkstep_host.convert.readers.gcode.blocks import Block
from inkstep_host.convert.readers.gcode.steps import Command, Move, Step

_COOLANT = frozenset({"M7", "M8", "M9"})


def take_out(blocks: list[Block], own: Collection[str]) -> tuple[list[Block], list[Command]]:
    """The blocks without those codes, and the codes. As on the board, a lone one has the words."""
    if not own:
        return blocks, []
    rest, commands = [], []
    for line, codes, words in blocks:
        found = [code for code in codes if code in own]
        others = tuple(code for code in codes if code not in own)
        if found and not others and not _COOLANT.issuperset(found):
            found, words = [*found, *(key + value for key, value in words.items())], {}
        if found:
            commands.append(Command(line, " ".join(found)))
        if others or words:
            rest.append(Block(line, others, words))
    return rest, commands


def put_back(steps: Sequence[Step], commands: Sequence[Command], pen: bool) -> list[Step]:
    """Each after the moves of its line. In the middle of a stroke, a pen stays down for it."""
    merged: list[Step] = list(heapq.merge(steps, commands, key=lambda step: step.line))
    own, down = set(commands), False
    for place, step in enumerate(merged):
        if isinstance(step, Move):
            down = bool(step.power)
        elif pen and down and step in own:
            later = (merged[at] for at in range(place, len(merged)))
            after = next((each for each in later if isinstance(each, Move)), None)
            merged[place] = step._replace(power=after and after.power)
    return merged
