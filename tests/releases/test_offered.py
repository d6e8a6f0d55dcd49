"""Everything that a release offered by name is still there."""

import ast
import copy
import inspect
import json
import pkgutil

import pytest

from inkstep_host import boards, machines
from inkstep_host.virtual.board import VirtualBoard
from releases.harness import RELEASES, each_release, offered, read_help


def lost(old, new, path=""):
    """The parts of `old` that `new` lacks or has changed. A table may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [each for key in old for each in lost(old[key], new.get(key), f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [each for pair in zip(old, new, strict=True) for each in lost(*pair, path)]
    return [] if old == new else [f"{path} was {old!r}, and is {new!r}"]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_toml(path, table):
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in table.items()))
    return path


def names(release, place):
    """The lines of a list of names, without its comments."""
    lines = (release / "offered" / f"{place}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@each_release
def test_commands_and_flags(release):
    for command, flags in offered(release, "commands").items():
        today = read_help(*command.split())
        for flag, takes in flags.items():
            assert flag in today, (command, flag)
            assert (today[flag] is None) == (takes is None), (command, flag)
            assert set(takes or ()) <= set(today[flag] or ()), (command, flag)


@each_release
def test_machine_files_keep_their_keys_and_their_defaults(release, tmp_path):
    for name, keys in offered(release, "machine_keys").items():
        meaning = copy.deepcopy(keys)
        for motor in meaning["motors"]:
            motor["steps_per_unit"] = motor.pop("steps_per_mm", 0) or motor.pop("steps_per_degree")
        spelt_out = write_toml(tmp_path / f"{name}.toml", keys)
        for path in (release / "machines" / f"{name}.toml", spelt_out):
            assert lost(meaning, machines.load(path), name) == []
        if name != "extras":
            assert machines.load(name)["name"] == name


@each_release
def test_boards_keep_their_pins_and_board_files_their_keys(release, tmp_path):
    for name, board in offered(release, "boards").items():
        keys = {key: value for key, value in board.items() if key != "name"}
        assert lost(board["pins"], boards.load(name)["pins"], name) == []
        assert lost(board, boards.load(write_toml(tmp_path / f"{name}.toml", keys)), name) == []


def check_parameters(function, parameters):
    """Each call that the old `parameters` took means the same to `function`."""
    old = ast.parse(f"def f({parameters}: pass").body[0].args
    signature = inspect.signature(function)
    ordered, keywords = [each.arg for each in old.args], [each.arg for each in old.kwonlyargs]
    by_place = signature.bind(*ordered, *["more"] * bool(old.vararg)).arguments
    assert [by_place.get(name) for name in ordered] == ordered
    signature.bind(**dict.fromkeys(ordered + keywords + ["any_name"] * bool(old.kwarg)))
    padded = [None] * (len(ordered) - len(old.defaults)) + old.defaults + old.kw_defaults
    defaults = dict(zip(ordered + keywords, padded, strict=True))
    signature.bind(**{name: None for name, default in defaults.items() if not default})
    for name, default in defaults.items():
        if default and (value := ast.literal_eval(default)) is not ...:
            assert signature.parameters[name].default == value, name


@each_release
def test_python_names_and_their_parameters(release):
    broken = []
    for line in names(release, "python_names"):
        name, _, parameters = line.partition("(")
        try:
            found = pkgutil.resolve_name(name)
            if parameters:
                check_parameters(found, parameters)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            broken.append(f"{line}: {error!r}")
    assert broken == []


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("offered/on_*.txt"))],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_names_on_a_board(path):
    release, machine = path.parents[1], path.stem.removeprefix("on_")
    script = f"""
import inkstep
m = inkstep.open()
for line in {names(release, path.stem)!r}:
    try:
        exec(line)
    except Exception as error:
        print(line, repr(error))
print("done")
"""
    with VirtualBoard(release / "machines" / f"{machine}.toml") as board:
        assert board.run(script, limit_s=60) == "done\n"
