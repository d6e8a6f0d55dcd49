"""inkstep firmware. Start with `m = inkstep.open()`.

Nothing is imported until it is needed, so that `boot.py` can switch the tool off at once.
"""

import os
import sys

from inkstep import memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__version__ = "0.1.0"

# Where machine.json and jobs/ are. `mpremote mount` changes the working folder later.
ROOT = os.getcwd().rstrip("/") + "/"

_joined = False  # on a small board, the modules that stay loaded are installed as one
if sys.implementation.name == "micropython":
    from inkstep.importer import Modules

    _joined = Modules(__path__).entry("/joined") >= 0  # type: ignore[arg-type]
    __path__ = "/.inkstep"  # type: ignore[assignment]


class Handle:
    """Stands for the running machine, so that a variable holding it survives `reload()`."""

    machine: "Any" = None

    def __getattr__(self, name: str) -> "Any":
        return getattr(Handle.machine, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(Handle.machine, name, value)

    def __enter__(self) -> "Handle":
        Handle.machine.__enter__()
        return self

    def __exit__(self, *exception: "Any") -> None:
        Handle.machine.__exit__(*exception)


def load(name: str, optional: bool = False) -> "Any":
    """Import the firmware module `name`, such as "tools.pen".

    A small board has no room for some. For those it returns None if `optional`, or else raises.
    """
    if optional and memory.small:
        return None
    if module := _joined and __import__("inkstep.joined").joined.view(name):
        return module
    path = "inkstep." + name
    try:
        module = __import__(path, None, None, ("",))
    except ImportError as error:
        if not (path + ".").startswith(str(error)[17:-1] + "."):  # no module named 'NAME'
            raise  # it is there, but something that it imports is not
        if optional:
            return None
        raise load("errors").MachineError("%s is not installed on this board" % name)
    memory.drop_passing()
    return module


def open() -> "Any":
    """The running machine, created on first use. See `inkstep.machine.Machine`."""
    if Handle.machine is None:
        # Code first: the settings' keys then share its strings, in place of a copy each.
        create = load("machine").Machine
        config = load("system.settings").load()
        port = load("ports").create()
        try:
            engine = load("motion.engine").Engine(port, memory.engine_sizes(config))
            _adopt(create(engine, config))
        except BaseException:
            port.close()
            raise
    return Handle()


def _adopt(machine: "Any") -> None:
    """Make `machine` the running one. The first takes up the position from before a soft reset."""
    module = hasattr(machine.engine.port, "scratch") and load("system.retention", True)
    if module:
        retention = module.Retention(machine)
        if Handle.machine is None:
            retention.restore()
        retention.forget()
        machine.supervisor.retention = retention
    Handle.machine = machine


def reload() -> None:
    """Pick up edited modules. Position and homing survive, and so does old code if new fails."""
    load("system.live").reload()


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
