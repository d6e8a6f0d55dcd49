"""inkstep firmware. Start with `m = inkstep.open()`.

Nothing is imported until it is needed, so that `boot.py` can switch the tool off at once.
"""

import gc
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__version__ = "0.1.0"

# Where machine.json and jobs/ are. `mpremote mount` changes the working folder later.
ROOT = os.getcwd().rstrip("/") + "/"

# On a small heap the queue is short, optional modules stay unloaded, and these modules are
# dropped after each use.
_frugal = False
_PASSING = (
    "settings storage assembly ports.rp2_program protocols.grbl_commands protocols.grbl_settings"
)
_kept: "Any" = None  # see `_read`
_open = __import__("builtins").open

if sys.implementation.name == "micropython":
    from inkstep.importer import Modules

    Modules(__path__)  # type: ignore[arg-type]
    __path__ = "/.inkstep"  # type: ignore[assignment]


class Handle:
    """Stands for the running machine, so that a variable holding it survives `reload()`."""

    machine: "Any" = None

    def __getattr__(self, name: str) -> "Any":
        return getattr(Handle.machine, name)

    def __enter__(self) -> "Handle":
        Handle.machine.__enter__()
        return self

    def __exit__(self, *exception: "Any") -> None:
        Handle.machine.__exit__(*exception)


def load(name: str, optional: bool = False) -> "Any":
    """Import the firmware module `name`, such as "tools.pen".

    A small board has no room for some. For those it returns None if `optional`, or else raises.
    """
    if optional and _frugal:
        return None
    path = "inkstep." + name
    try:
        __import__(path)
    except ImportError as error:
        if path not in str(error):
            raise
        if optional:
            return None
        raise load("errors").MachineError("%s is not installed on this board" % name)
    module = sys.modules[path]
    for name in _PASSING.split() if _frugal else ():
        path = "inkstep." + name
        if sys.modules.pop(path, None):
            parent, _, child = path.rpartition(".")
            delattr(sys.modules[parent], child)
    return module


def _read(path: str) -> "Any":
    """Open a file to read its bytes.

    That may take a large block, which a small heap soon lacks. So there each file is kept, after
    it is closed, until the next one can take its place.
    """
    global _kept
    _kept = None
    file = _open(path, "rb")
    _kept = _frugal and file
    return file


def open() -> "Any":
    """The running machine, created on first use. See `inkstep.machine.Machine`."""
    global _frugal
    if Handle.machine is None:
        gc.collect()
        free = gc.mem_free()  # type: ignore[attr-defined]
        _frugal = free < 140_000
        # Code first: the settings' keys then share its strings, in place of a copy each.
        create = load("machine").Machine
        config = load("settings").load()
        port = load("ports").create()
        try:
            blocks = min(config["lookahead"], 16 if free < 110_000 else 32)
            sizes = dict(config, lookahead=blocks) if _frugal else config
            engine = load("motion.engine").Engine(port, sizes)
            if _frugal:
                _preload(config)
            _adopt(create(engine, config))
        except BaseException:
            port.close()
            raise
    return Handle()


def _preload(config: "Any") -> None:
    """Load code while the heap is in one piece. The machine's small objects then fill the gaps."""
    if all(each["type"] in ("button", "grbl") for each in config["protocols"]):
        load("job")
    if not load("kinematics." + config["kinematics"]["type"]).Kinematics.linear:
        load("motion.curved")
    if config["homing"]:
        load("motion.homing")
    for kind in "protocols", "sensors", "motors":
        for each in config[kind]:
            if not each.get("on"):
                load(kind + "." + each["type"])
    load("motion.paths")
    load("tools." + config["tool"]["type"])
    load("sensors.limits")


def _adopt(machine: "Any") -> None:
    """Make `machine` the running one. The first takes up the position from before a soft reset."""
    module = hasattr(machine.engine.port, "scratch") and load("retention", True)
    if module:
        retention = module.Retention(machine)
        if Handle.machine is None:
            retention.restore()
        retention.forget()
        machine.supervisor.retention = retention
    Handle.machine = machine


def reload() -> None:
    """Pick up edited modules. Position and homing survive, and so does old code if new fails."""
    load("live").reload()


def serve() -> None:
    """Hand the USB port to the machine's protocol, until Ctrl-C."""
    open()
    machine = Handle.machine
    if machine.config["protocols"]:
        load("protocols").serve(machine)
        if machine.supervisor.cancelled:
            # mpremote's soft reset comes next. Let the machine brake, and note its position.
            machine.stop()
            for _ in range(8):
                machine.supervisor.sleep()
