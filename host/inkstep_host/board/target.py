"""What to install on which board: checks the chip and MicroPython, and picks the two files."""

from dataclasses import dataclass
from pathlib import Path

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError
from inkstep_host.board import bundle, known
from inkstep_host.board.bundle.compiler import precompile
from inkstep_host.board.link import Link
from inkstep_host.machines import boards, plugins

OLDEST_MICROPYTHON = (1, 28)
_DOWNLOAD = "https://micropython.org/download"
_MPY_VERSION = (6, 3)  # of the native modules
_ARCHITECTURES = {2: "x64"} | dict.fromkeys(range(4, 9), "armv6m")  # every Cortex-M takes armv6m
_CHIPS = {"RP2040": "rp2040", "RP2350": "rp2350", "STM32F4": "stm32f4"}
_BOARDS = {"rp2040": "pico", "rp2350": "pico2", "stm32f4": "blackpill"}
_NO_MACHINE = "no --machine was given, so this is plotter, whose pen signal would light a laser"


@dataclass(frozen=True)
class Hardware:
    chip: str
    architecture: str
    description: str


def require_version(version: tuple[int, int], where: object) -> None:
    if version < OLDEST_MICROPYTHON:
        found, oldest = (".".join(map(str, each)) for each in (version, OLDEST_MICROPYTHON))
        raise InkstepError(
            f"{where} has MicroPython {found}, and inkstep needs {oldest} or later: see {_DOWNLOAD}"
        )


def detect(link: Link) -> Hardware:
    """Ask the board what it is. Raises InkstepError if inkstep cannot run on it."""
    facts = "s.name,s.version[:2],getattr(s,'_machine',''),getattr(s,'_mpy',0)"
    return identify(
        link.device, *link.eval(f"(lambda s:({facts}))(__import__('sys').implementation)")
    )


def identify(device: str, name: str, version: list[int], machine: str, mpy: int) -> Hardware:
    """The arguments after `device` are from the board's `sys.implementation`."""
    if name != "micropython":
        raise InkstepError(f"{device} runs {name}, not MicroPython: get that from {_DOWNLOAD}")
    require_version((version[0], version[1]), device)
    architecture = _ARCHITECTURES.get(mpy >> 10 & 15)
    chip = next((chip for word, chip in _CHIPS.items() if word in machine), None)
    if architecture == "x64":
        chip, machine = "rp2040", "virtual board"
    if not chip:
        raise InkstepError(f"{device} is a {machine}; inkstep needs an RP2040, RP2350 or STM32F4")
    if not architecture:
        raise InkstepError(f"{device} cannot load Arm code: get the Arm build from {_DOWNLOAD}")
    running = f"MicroPython {version[0]}.{version[1]}"
    if (mpy & 255, mpy >> 8 & 3) != _MPY_VERSION:
        raise InkstepError(f"{device} has {running}, whose .mpy files are too new: upgrade inkstep")
    return Hardware(chip, architecture, f"{machine}, {running}")


class Target:
    """A machine and a board, each a built-in name or a file, checked against the hardware."""

    def __init__(self, machine: str | None, board: str | None, hardware: Hardware) -> None:
        self.warnings = [] if machine else [_NO_MACHINE]
        machine, board = machine or "plotter", board or _BOARDS[hardware.chip]
        self.hardware = hardware
        self.config, self.board = machines.load(machine), boards.load(board)
        if not self.board["chip"].startswith(hardware.chip):
            raise InkstepError(
                f"the board file {board} is for an {self.board['chip'].upper()}, and this is an "
                f"{hardware.chip.upper()}: try --board {_BOARDS[hardware.chip]}"
            )
        self._source = _lasting(machine, resources.MACHINES), _lasting(board, resources.BOARDS)
        if plugins.of(self.config):
            known.remember(machine)

    def files(self, contents: bundle.Contents = bundle.CHOICES[0]) -> dict[str, bytes]:
        architecture = self.hardware.architecture
        files = bundle.build(self.config, self.board, architecture, contents, self._source)
        for plugin in plugins.of(self.config):
            precompile(plugin.source, plugin, architecture, True)  # MicroPython has less syntax
        return files | plugins.files(self.config)


def _lasting(name: str, built_in: Path) -> str:
    """`name` in a form that a later `install` can use from any folder."""
    is_built_in = name in (path.stem for path in built_in.glob("*.toml"))
    return name if is_built_in else str(Path(name).resolve())
