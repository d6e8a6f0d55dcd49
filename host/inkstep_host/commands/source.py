"""Copy a firmware module's source here, to edit. With no module, list them all."""

import argparse
import ast
import sys
from pathlib import Path

from inkstep_host.base.errors import InkstepError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("module", nargs="?", metavar="MODULE", help="such as motion.planner")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="- prints it (default: its own path under inkstep/)"
    )
    parser.add_argument(
        "--types",
        action="store_true",
        help="write inkstep-stubs/ here, so that editors complete `m.` and `hooks.`",
    )


def _write_types(folder: Path) -> None:
    """Each module's declarations and docstrings, as a stub package."""
    from inkstep_host.base import files, resources
    from inkstep_host.board.bundle import modules

    for path in modules.sources().values():
        tree = ast.parse(path.read_bytes())
        blocks = (node.body if modules.is_type_checking(node) else [node] for node in tree.body)  # type: ignore[attr-defined]
        tree.body = [node for block in blocks for node in block]
        for alias in (a for n in tree.body if isinstance(n, ast.ImportFrom) for a in n.names):
            alias.asname = alias.asname or alias.name  # else a stub keeps the name to itself
        output = (folder / path.relative_to(resources.FIRMWARE)).with_suffix(".pyi")
        output.parent.mkdir(parents=True, exist_ok=True)
        files.write_output(output, ast.unparse(tree).encode())


def run(args: argparse.Namespace) -> int:
    from inkstep_host.base import files, resources
    from inkstep_host.board.bundle import modules
    from inkstep_host.machines.fields import suggestion

    if args.types:
        _write_types(Path("inkstep-stubs"))
        print("Wrote inkstep-stubs/. Open this folder in your editor.")
        if not args.module:
            return 0
    known = {name or "__init__": path for name, path in modules.sources().items()}
    if not args.module:
        for name, path in known.items():
            summary = (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
            print(f"{name:24}{summary}")
        return 0

    name = args.module.removesuffix(".py").replace("/", ".").removeprefix("inkstep.")
    name = modules.current(name)
    matches = [name] if name in known else [each for each in known if each.endswith("." + name)]
    if not matches:  # the last word of a released path, such as "grbl_checked"
        matches = [new for old, new in modules.moved().items() if old.endswith("." + name)]
    if len(matches) != 1:
        hint = f"; did you mean {' or '.join(matches)}?" if matches else suggestion(name, known)
        raise InkstepError(f"no module called {name}{hint or '; `inkstep source` lists them'}")
    data = known[matches[0]].read_bytes()
    if args.output == "-":
        sys.stdout.buffer.write(data)
        return 0

    place = Path("inkstep", known[matches[0]].relative_to(resources.FIRMWARE))
    output = Path(args.output or place)
    if output.is_dir():
        output /= place.name
    if output.exists() and output.read_bytes() != data:
        raise InkstepError(f"{output} exists, and may hold your edits: move it, or give -o a name")
    output.parent.mkdir(parents=True, exist_ok=True)
    files.write_output(output, data)
    copy = f"cp {output} :lib/{place.as_posix()}" if args.output else "cp -r inkstep :lib/"
    print(f"Wrote {output}. Edit it, then:")
    print(f'  mpremote resume {copy} + exec "import inkstep; inkstep.reload()"')
    return 0
