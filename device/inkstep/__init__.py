"""inkstep firmware. Start with `m = inkstep.open()`.

Nothing is imported until it is needed, so that `boot.py` can switch the tool off at once.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from inkstep.machine import Machine

__version__ = "0.1.0"

# Where machine.json and jobs/ are. `mpremote mount` changes the working folder later.
ROOT = os.getcwd().rstrip("/") + "/"


class Handle:
    """Stands for the running machine, so that a variable holding it survives `reload()`."""

    machine: "Any" = None
    loading = False  # plug-ins are being run, perhaps before there is a machine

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

    If it is not installed, return None if it is `optional`, or else raise MachineError.
    """
    path = "inkstep." + name
    try:
        __import__(path)
    except ImportError as error:
        if not (path + ".").startswith(str(error)[17:-1] + "."):  # no module named 'NAME'
            raise  # it is there, but something that it imports is not
        if optional:
            return None
        from inkstep.errors import MachineError

        raise MachineError("%s is not installed on this board" % name)
    return sys.modules[path]


def open() -> "Machine":
    """The running machine, created on first use. See `inkstep.machine.Machine`."""
    try:
        from inkstep.system import loading  # noqa: F401

        if os.getcwd().rstrip("/") + "/" != ROOT:
            from inkstep.system import mounted

            mounted.prefer()
    except ImportError:  # a small board has its own way to load code
        pass
    if Handle.machine is None and not Handle.loading:
        try:
            _start()
        except BaseException:
            _forget_code()
            raise
    return Handle()  # type: ignore[return-value]


def _start() -> None:
    # Code first: the settings' keys then share its strings, in place of a copy each.
    from inkstep import ports
    from inkstep.machine import Machine
    from inkstep.motion.engine import Engine
    from inkstep.system.settings import load as load_settings

    config = load_settings()
    if "plugins" in config or "inkstep.hooks" in sys.modules or "plugins" in os.listdir(ROOT):
        from inkstep.system import plugins

        plugins.load(config)
    port = ports.create(config)
    try:
        _adopt(Machine(Engine(port, config), config))
    except BaseException:
        port.close()
        raise


def _forget_code() -> None:
    """After a start that failed, have the next one read the code again."""
    try:
        from inkstep.system import live
    except ImportError:
        return
    live.forget()


def _adopt(machine: "Machine") -> None:
    """Make `machine` the running one. The first takes up the position from before a soft reset."""
    try:
        from inkstep.system.retention import Retention
    except ImportError:
        pass
    else:
        retention = Retention(machine)
        if Handle.machine is None:
            retention.restore()
        retention.forget()
        machine.supervisor.retention = retention
    try:
        from inkstep.system import lookout
    except ImportError:
        pass
    else:
        lookout.attach(machine.supervisor)
        __import__("builtins").help = help  # type: ignore[attr-defined]
    Handle.machine = machine


def reload() -> None:
    """Pick up edited modules. Position and homing survive, and so does old code if new fails."""
    from inkstep.system import live

    live.reload()


def help(*topic: object) -> None:
    """List the calls and the hooks. For any topic but the machine, it is MicroPython's `help`."""
    from inkstep.system import guide

    guide.show(*topic)


def serve() -> None:
    """Hand the USB port to the machine's protocol, until Ctrl-C."""
    try:
        open()
    except Exception as error:
        try:
            from inkstep.system import broken
        except ImportError:
            raise error
        return broken.report(error)
    machine = Handle.machine
    if machine.config["protocols"]:
        from inkstep import protocols

        protocols.serve(machine)
        if machine.supervisor.cancelled:
            # mpremote's soft reset comes next. Let the machine brake, and note its position.
            machine.stop()
            for _ in range(8):
                machine.supervisor.sleep()


if sys.implementation.name != "micropython":  # a board has a small file for each old path
    from inkstep.system import aliases

    aliases.install()
