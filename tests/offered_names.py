"""Brings the bundler's lists of names up to date: `python tests/offered_names.py [MICROPYTHON]`.

A small bundle renames or drops whatever is not in them. MICROPYTHON is a copy of its source.
"""

import ast
import re
import sys
import textwrap
from pathlib import Path

from inkstep_host.board.bundle import kept, modules, syntax

ROOT = Path(__file__).parents[1]
WORD = re.compile(r"[A-Za-z_]\w*")
# Tests and benchmarks whose scripts must run on the smallest bundle.
SCRIPTS = ["examples/*.py", "tests/releases/**/*.py", "benchmarks/footprint.py"]
SCRIPTS += ["tests/support.py", "tests/host/test_bundle.py", "tests/host/test_old_paths.py"]


def offered():
    """The firmware's names that the docs have as code, or that a release's users may have used."""
    names = set()
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for block, span in re.findall(r"```python(.*?)```|```.*?```|`(.*?)`", read(path), re.S):
            names |= set(WORD.findall(re.sub(r"#.*|--[\w-]+", "", block + span)))
    for path in ROOT.glob("tests/releases/*/offered/on_*.txt"):
        names |= set(kept.in_script(ast.parse(read(path))))
    for path in (path for pattern in SCRIPTS for path in ROOT.glob(pattern)):
        tree = syntax.bare(read(path))
        names |= set(kept.in_quotes(tree))
        if path.parent.name in ("examples", "user"):
            names |= set(kept.in_script(tree))
    # An edited copy of this module goes on working on a small board.
    names |= set(kept.in_script(syntax.bare(read(modules.sources()["motion.homing"]))))
    return names & defined()


def defined():
    """The firmware's globals, members and attributes."""
    names = set()
    for path in modules.sources().values():
        for node in ast.walk(ast.parse(read(path))):
            if isinstance(node, (ast.Module, ast.ClassDef)):
                names |= set(syntax.bindings(node))
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                names.add(node.attr)
    return names


def micropythons(source):
    """Every name in the C of the core and of the ports that inkstep runs on."""
    folders = ("py", "extmod", "shared", "ports/rp2", "ports/stm32", "ports/unix")
    paths = (path for each in folders for path in (source / each).glob("**/*.[ch]"))
    texts = (read(path) for path in paths if not any(p.startswith("build") for p in path.parts))
    names = {name for text in texts for name in re.findall(r"MP_QSTR_([A-Za-z_]\w*)", text)}
    frozen = ast.parse(read(source / "ports/rp2/modules/rp2.py"))
    return names | set(kept.in_script(frozen)) | set(syntax.bindings(frozen))


def read(path):
    return path.read_text(encoding="utf-8", errors="replace")


def extend(name, words):
    """A list only grows: what a release has offered stays offered."""
    path = kept.LISTS / f"{name}.txt"
    comments = re.findall(r"#.*", read(path))
    lines = textwrap.wrap(" ".join(sorted({*kept.listed(name), *words})), 100)
    path.write_text("\n".join([*comments, *lines, ""]), encoding="utf-8")


if __name__ == "__main__":
    extend("offered", offered())
    if sys.argv[1:]:
        extend("micropython", micropythons(Path(sys.argv[1])))
