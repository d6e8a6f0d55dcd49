"""The steps that make a bundle small, in their order. Each has its own module."""

import functools
import gc
from collections.abc import Mapping, Sequence

from inkstep_host.board.bundle import (
    absent,
    bytecode,
    joiner,
    kept,
    leftovers,
    modules,
    pager,
    pruner,
    renamer,
    syntax,
    tailor,
)

# Others may read these attributes, but only an optional module sets them.
_SET_BY_FIRMWARE = {"tracker", "retention"}


def shrink(
    texts: Mapping[str, str],
    members: Sequence[str],
    stubs: Sequence[str],
    cuts: tailor.Cuts,
    pages: Mapping[str, str],
) -> dict[str, str]:
    """As `joiner.join`, for all of a bundle's modules, with what they can do without taken out."""
    lists = tuple(members), tuple(stubs), tuple(cuts.items()), tuple(pages.items())
    collecting = gc.isenabled()
    gc.disable()  # the trees have no cycles, and looking through them for any is slow
    try:
        return dict(_shrink(tuple(texts.items()), *lists))
    finally:
        if collecting:
            gc.enable()


@functools.lru_cache(32)
def _shrink(
    texts: tuple[tuple[str, str], ...],
    members: tuple[str, ...],
    stubs: tuple[str, ...],
    cuts: tuple[tuple[str, str | None], ...],
    pages: tuple[tuple[str, str], ...],
) -> dict[str, str]:
    trees = {name: syntax.bare(text) for name, text in texts}
    for name, tree in trees.items():
        bytecode.without_viper(tree, name)
    pager.mark({name: trees[name] for name in members}, dict(pages))
    tailor.cut(trees, dict(cuts))
    leftovers.blank(trees, tailor.FOR_HOOKS)
    tailor.share_values(trees)
    tailor.let_go(trees)
    tailor.drop_interpreter(trees)

    def fixed() -> set[str]:
        return {*kept.for_others(), *joiner.OWN_NAMES, *kept.by_string(trees.values())}

    absent.fold(trees, modules.sources().keys() - trees.keys(), fixed() - _SET_BY_FIRMWARE)
    leftovers.sweep(trees, fixed())
    pruner.prune(trees, fixed(), {name.rpartition(".")[2] for name in modules.sources()})
    new = renamer.shorten(trees, fixed() | kept.parameters(trees))
    shrunk = {name: syntax.unparse(tree) for name, tree in trees.items()}
    return joiner.join(shrunk, members, stubs, hidden=new)
