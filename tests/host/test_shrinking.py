"""Each step that makes a joined bundle small, on little programs."""

import ast
import random
import re
import sys
import zlib
from types import ModuleType

import pytest

import offered_names
from inkstep_host.base.errors import InkstepError
from inkstep_host.board.bundle import (
    absent,
    bytecode,
    compiler,
    deflater,
    joiner,
    kept,
    leftovers,
    modules,
    pager,
    pruner,
    renamer,
    stages,
    syntax,
    tailor,
)
from inkstep_host.virtual.board import VirtualBoard


def after(step, source, *arguments):
    trees = {"a": syntax.bare(source)}
    step(trees, *arguments)
    return syntax.unparse(trees["a"])


def same(source):
    return syntax.unparse(ast.parse(source))


def result(source):
    names = {}
    exec(source, names)
    return names["result"]


def test_the_list_has_every_name_that_is_offered():
    missing = offered_names.offered() - set(kept.listed("offered"))
    assert not missing, "run tests/offered_names.py"


def test_the_list_has_every_name_of_micropythons_that_the_firmware_also_defines():
    script = """
for name in "builtins array binascii deflate gc io json math os select struct sys time vfs".split():
    module = __import__(name)
    for each in dir(module):
        print(each, *dir(getattr(module, each)))
"""
    with VirtualBoard() as board:
        theirs = set(board.run(script).split())
    assert {"readinto", "register"} & theirs
    assert theirs & offered_names.defined() <= kept.for_others() | {"__init__"}


def test_the_hosts_scripts_the_native_modules_and_the_parts_interfaces_are_kept():
    assert {"UNDERRUNS", "refill", "playing", "settle_ms", "Sensor", "irq"} <= kept.for_others()


def test_names_that_are_reached_through_strings_are_found():
    source = """
EVENTS = "opened closed"
def f(x, code):
    x.placed, x.do_home, x.m3_code, x.other, "left right".split(), dict(key=1)
    return hasattr(x, "placed"), getattr(x, "do_" + code), getattr(x, "%s_code" % code)
"""
    found = kept.by_string([ast.parse(source)])
    assert {"opened", "placed", "do_home", "m3_code", "right", "key"} <= found
    assert "other" not in found


PROGRAM = """
from math import floor
total = 0
class Base:
    factor = 2
    def __init__(self, first): self.first_value = first
    def scaled(self, factor=factor): return self.first_value * factor
class Child(Base):
    def __init__(self, first):
        super().__init__(first)
        self.second_value = 10
    def both(self): return self.scaled() + self.second_value
class Apart:
    def __init__(self): self.one, self.two = 1, 2
    def difference(self, other): return self.two - self.one + other.first_value
class Alone:
    def __init__(self): self.three, self.four = 3, 4
    def product(self): return (lambda self: self.one)(Apart()) * self.three * self.four
def count(step):
    global total
    total += floor(step)
    return [total for step in range(2)]
result = Child(3).both(), Apart().difference(Base(5)), Alone().product(), count(2.5), count(1)
"""


def test_renaming_changes_every_inner_name_and_no_result():
    renamed = after(renamer.shorten, PROGRAM, {"result", "self"})
    assert result(renamed) == result(PROGRAM) == (16, 6, 12, [2, 2], [3, 3])
    assert not re.search(r"total|Base|factor|_value|scaled|three|step", renamed)


def test_unrelated_classes_share_new_names_and_related_ones_do_not():
    source = "class A{}:\n def __init__(self): self.a = 1\n"
    source += "class B:\n def __init__(self): self.b = 2"

    def attributes(base):
        return set(
            re.findall(r"self\.(\w+)", after(renamer.shorten, source.format(base), {"self"}))
        )

    assert (len(attributes("")), len(attributes("(B)"))) == (1, 2)


def test_a_new_name_is_none_that_the_code_has_even_in_a_string():
    first, second = kept.listed("spare")[:2]
    source = f"class A: size = 1\nresult = hasattr(A, {first!r}), {second}.__name__, A.size"
    assert result(after(renamer.shorten, source, {"result"})) == (False, second, 1)


def test_a_constant_never_gets_the_name_of_a_classs_variable():
    member = "class A:\n SIZE = 1\n def f(self): return self.SIZE"
    renamed = after(renamer.shorten, f"MOST = const(2)\nprint(MOST, MOST)\n{member}", {"self"})
    joined = joiner.join({"a": "SIZE = const(2)", "b": member}, "ab", ())["joined"]
    for source in renamed, joined:
        assert compiler.precompile(source, "a", "x64", False).startswith(b"M")


def test_only_what_nothing_names_is_pruned():
    stays = """
from math import sin
@register
def hooked(): pass
class Used:
    def __eq__(self, other): return LIMIT
    def called(self): return sin
LIMIT = const(3)
table = build()
def root(): return Used().called()
"""
    goes = """
from math import cos
SPARE = 1, 2
def ping(): return pong(cos, SPARE)
def pong(): return ping()
class Unused:
    def called(self): pass
"""
    source = stays.replace("LIMIT =", "    def never(self): return ping()\nLIMIT =") + goes
    assert after(pruner.prune, source, {"root"}, ()) == same(stays)


OPTIONAL = """
class Runner:
    def start(self):
        try:
            from inkstep.jobs import checkpoint
        except ImportError:
            checkpoint = None
        self.tracker = checkpoint and checkpoint.Tracker()
        self.holes = inkstep.load("holes", True)
    def poll(self):
        if self.tracker:
            self.tracker.poll()
        else:
            self.rest()
        while self.holes and self.more():
            pass
"""


def test_branches_behind_a_module_that_is_left_out_go():
    folded = after(absent.fold, OPTIONAL, {"jobs.checkpoint", "holes"}, ())
    assert not re.search(r"import|Tracker|load|if|while", folded) and "self.rest()" in folded


@pytest.mark.parametrize(
    ("more", "names"),
    [
        ("", {"tracker"}),
        ("def f(x): x.tracker = 1", ()),
        ("def f(x): x.tracker += 1", ()),
        ("def f(x):\n for x.tracker in x: pass", ()),
        ("class Other: tracker = 1", ()),
    ],
)
def test_a_branch_stays_if_anything_else_may_set_its_attribute(more, names):
    assert "if self.tracker" in after(absent.fold, OPTIONAL + more, {"jobs.checkpoint"}, names)


def test_a_branch_stays_if_it_makes_a_generator_or_its_module_is_there():
    source = "def f():\n x = None\n if x:\n  yield 1"
    assert "yield" in after(absent.fold, source, (), ())
    assert after(absent.fold, OPTIONAL, (), ()) == same(OPTIONAL)


@pytest.mark.parametrize(
    ("module", "value", "left"),
    [
        ("motion.speeds", "ptr32(self.state)[int(at)]", "self.state[at]"),
        ("system.deep.er", "int(LIMIT)", "LIMIT"),
        ("motion.speeds", "ptr32(at << 16)[0]", None),
        ("motion.speeds", "int(uint(at) >> 1)", None),
        ("ports.rp2", "ptr32(at)[0]", None),
        ("motors.dc", "at", None),
        ("protocols.grbl.lines", "at", None),
    ],
)
def test_viper_becomes_bytecode_where_it_may(module, value, left):
    source = f"class A:\n @micropython.viper\n def f(self, at: int) -> int: return {value}"
    tree = syntax.bare(source)
    bytecode.without_viper(tree, module)
    wanted = f"class A:\n def f(self, at): return {left}" if left else source
    assert syntax.unparse(tree) == same(wanted)


FIRMWARE = {
    "jobs": "def run(): return 'run'",
    "system.deep.first": """
from inkstep.system.deep.second import SIZE
class Box:
    SIZE = 1
    double = 2 * SIZE
def value(): return SIZE
""",
    "system.deep.second": """
SIZE = 7
def circle():
    from inkstep.system.deep.first import value
    return value()
def module(value=SIZE):
    from inkstep.system.deep import first
    import inkstep.jobs as jobs
    return first.value() + value, first.Box.double, jobs.run()
def optional():
    try:
        from inkstep.jobs import checkpoint
    except ImportError:
        checkpoint = None
    try:
        from inkstep.system.deep import first
    except ImportError:
        first = None
    return checkpoint, first.value()
def separate():
    from inkstep.jobs.spline import draw
    return draw()
""",
    "jobs.spline": """
def draw():
    from inkstep.jobs import run
    from inkstep.system.deep import second
    return run(), second.SIZE
""",
}


def test_imports_inside_functions_reach_joined_separate_and_missing_modules(monkeypatch):
    texts = joiner.join(FIRMWARE, list(FIRMWARE)[:3][::-1], ())
    made = {name: ModuleType(f"inkstep.{name}") for name in ("joined", "jobs", "jobs.spline")}
    package = ModuleType("inkstep")
    package.joined, package.load = made["joined"], lambda name: made["joined"].view(name)
    for module in package, *made.values():
        monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.delitem(sys.modules, "inkstep.jobs.checkpoint", raising=False)
    for name in "joined", "jobs.spline":
        exec(texts[name], vars(made[name]))
    second = package.load("system.deep.second")
    assert (second.circle(), second.module()) == (7, (14, 2, "run"))
    assert (second.optional(), second.separate()) == ((None, 7), ("run", 7))


@pytest.mark.parametrize("line", ["import inkstep.jobs", "from . import b", "from math import *"])
def test_an_import_that_cannot_be_followed_is_refused(line):
    with pytest.raises(InkstepError, match="a small bundle"):
        joiner.join({"a": line}, ["a"], ())


def test_a_staged_module_is_whole_when_first_used_or_else_forgotten(monkeypatch):
    def load(source):
        monkeypatch.setitem(sys.modules, "staged", module := ModuleType("staged"))
        exec(stages.staged("pass" + source), vars(module))
        return module

    module = load(PROGRAM)
    assert "result" not in vars(module) and module.result == result(PROGRAM)
    assert not {"__getattr__", "__all__"} & vars(module).keys()
    with pytest.raises(ZeroDivisionError):
        _ = load(PROGRAM + "1 / 0").result
    assert "staged" not in sys.modules


def test_a_paged_function_is_loaded_once_for_each_outermost_call(monkeypatch):
    texts = pager.move("""pass
SIZE = 3
def double(x):
    'page p1'
    return 2 * x
class Base:
    def __init__(self): self.base = 1
class Child(Base):
    def __init__(self, x):
        'page p1'
        super().__init__()
        self.total = self.base + double(x) + SIZE
""")
    loaded, package, joined = [], ModuleType("inkstep"), ModuleType("inkstep.joined")

    def load(name):
        loaded.append(name)
        exec(texts[name], vars(page := ModuleType(name)))
        return page

    package.load = load
    for module in package, joined:
        monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(texts["joined"], vars(joined))
    assert "total" not in texts["joined"]
    assert (joined.Child(x=5).total, joined.double(4), loaded) == (14, 8, ["p1", "p1"])


IDLE = """
def _nothing():
    return
class A:
    spare = None
    def __init__(self, log):
        self.spare, self.unread, self.buffer, self.count, self.offered = log, 0, log, 0, 1
        self.count += 1
        try:
            log.append(self.spare)
        except KeyError:
            _nothing()
            raise
        try:
            {}[0]
        except KeyError as error:
            raise error
        except Exception:
            log.append("never")
"""


def test_what_does_nothing_is_swept_up_and_what_may_matter_stays():
    trees = {"a": syntax.bare(IDLE)}
    leftovers.blank(trees, ["spare"])
    leftovers.sweep(trees, ["offered"])
    assert syntax.unparse(trees["a"]) == same("""
def _nothing():
    return
class A:
    def __init__(self, log):
        self.buffer, self.count, self.offered = log, 0, 1
        self.count += 1
        log.append(None)
        try:
            {}[0]
        except KeyError as error:
            raise error
        except Exception:
            log.append("never")
""")


def test_a_cut_drops_a_function_with_its_imports_and_names_one_that_is_missing():
    trees = {
        "a": ast.parse("def f(): return 1\nclass A:\n def g(self): return 2"),
        "b": ast.parse("from inkstep.a import A, f"),
    }
    tailor.cut(trees, {"a:f": None, "a:A.g": "return 3", "absent:f": None})
    assert syntax.unparse(trees["a"]) == same("class A:\n def g(self): return 3")
    assert syntax.unparse(trees["b"]) == same("from inkstep.a import A")
    with pytest.raises(InkstepError, match=r"a:A\.h"):
        tailor.cut(trees, {"a:A.h": None})


def test_a_cut_settles_an_if_either_way():
    trees = {
        name: syntax.bare(compiler.prepared(name, False)) for name in ("machine", "ports.streams")
    }
    on_a_chip = {"ports.streams:?sys.platform != 'linux'": None}
    tailor.cut(trees, tailor.NO_HOMING | on_a_chip)
    absent.fold(trees, (), ())
    (only,) = tailor.find(trees, "machine:Machine.home")[1].body
    assert "no switches" in ast.unparse(only)
    assert "inkstep_stdin" not in syntax.unparse(trees["ports.streams"])
    with pytest.raises(InkstepError, match="`if never`"):
        tailor.cut(trees, {"machine:Machine.home?never": None})


def samples():
    chance = random.Random(1)
    block = chance.randbytes(1024)
    skewed = bytes(min(255, int(chance.expovariate(0.6))) for _ in range(9000))
    text = modules.sources()["machine"].read_bytes()
    return [b"", b"a", b"ab" * 700, bytes(3000), block * 3, block + b"!" + block, skewed + text]


def test_deflated_data_inflates_in_zlib_and_in_micropythons_small_window(tmp_path):
    for number, data in enumerate(samples()):
        packed = deflater.deflate(data, 10)
        assert zlib.decompress(packed, -10) == data
        (tmp_path / str(number)).write_bytes(packed)
    script = f"""
import binascii, deflate
for number in range({len(samples())}):
    print(binascii.crc32(deflate.DeflateIO(open(str(number), "rb"), deflate.RAW, 10).read()))
"""
    with VirtualBoard(root=tmp_path) as board:
        assert board.run(script).split() == [str(zlib.crc32(data)) for data in samples()]


def test_the_deflater_beats_zlib():
    data = samples()[-1]
    assert len(deflater.deflate(data, 10)) < 0.97 * len(zlib.compress(data, 9, -10))
