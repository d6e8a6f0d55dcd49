"""Makes the joined module define its contents in stages, to leave the heap in fewer pieces.

Loading a .mpy file puts a one-block note before each function's code. The notes are let go only
when the code that holds the `def` has ended, and each leaves a hole. Run as one, a module has by
then put its function objects, also of one block each, into the free space beyond. In stages, each
stage's objects fill the holes of those before it, and that space stays whole.

The module's own code must end first, so the stages run when something first asks it for a name.
They hold on to the inflater that loaded it, so that its large window then comes free in one piece.
"""

import ast
import functools

from inkstep_host.board.bundle import syntax

_STAGES = 8
# The names are from MicroPython's ROM. A failure, such as Ctrl-C, leaves no half of a module:
# the next import starts again.
_START = """
def __getattr__(name):
    global __getattr__, __all__
    import gc, sys
    module, stages = sys.modules[__name__], __all__
    window = getattr(sys.modules.get("inkstep.small"), "held", None)
    try:
        del __getattr__, __all__
        while stages:
            gc.collect()
            stages.pop(0)()
    except BaseException:
        del sys.modules[__name__]
        raise
    return getattr(module, name)
"""


@functools.lru_cache(32)
def staged(source: str) -> str:
    """The joined module's `source`, with all but its first statement put into stages."""
    first, *rest = ast.parse(source).body
    sizes = [sum(isinstance(n, ast.FunctionDef) for n in syntax.walk(node)) for node in rest]
    bodies: dict[int, list[ast.stmt]] = {}
    for at, node in enumerate(rest):
        bodies.setdefault(_STAGES * sum(sizes[:at]) // (sum(sizes) + 1), []).append(node)
    tree = ast.Module([first, *ast.parse("__all__ = []").body], [])
    for body in bodies.values():
        part = ast.Module(body, [])
        names = sorted({*syntax.bindings(part), *syntax.imported(part)})
        stage = ast.parse("@__all__.append\ndef __main__(): pass").body[0]
        assert isinstance(stage, ast.FunctionDef)
        stage.body = [ast.Global(names), *body] if names else body
        tree.body.append(stage)
    return syntax.unparse(tree) + _START
