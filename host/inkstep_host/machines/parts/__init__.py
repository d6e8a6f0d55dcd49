"""The parts that a machine file can name. Each module here lists some in `PARTS`."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from inkstep_host.machines.fields import Field, Table, choice, flag, number

# What a pin must be able to do: "engine" (driven by the step engine), "tool" (PWM set by the
# engine), "pwm", "output", "input", "adc", "encoder_a", "encoder_b", or "uart_" and a signal.
Pins = dict[str, str]


@dataclass(frozen=True)
class Part:
    """One `type` of motor, kinematics, tool, sensor or protocol.

    Its firmware is the module `kind.type`, and whatever `modules` adds.
    """

    kind: str
    type: str
    fields: Mapping[str, Field] = field(default_factory=dict)
    # Its options -> the pin roles it needs.
    pins: Callable[[Table], Pins] = lambda options: {}
    # Its options -> firmware modules that it loads by name, such as "motion.curved".
    modules: Callable[[Table], list[str]] = lambda options: []
    # Called with its options and the whole machine: may fill in values, or raise Invalid.
    finish: Callable[[Table, Table], None] = lambda options, config: None


def switch_fields(debounce_ms: int) -> dict[str, Field]:
    return {"normally_closed": flag(False), "debounce_ms": number(debounce_ms, 0, 1000)}


def stream_fields(on: str, baud: int, flow_control: bool = False) -> dict[str, Field]:
    """The keys of a protocol that talks over USB or the UART."""
    return {
        "on": choice(("usb", "uart"), on),
        "baud": number(baud, 300, 3_000_000),
        "flow_control": flag(flow_control),
    }


def stream_pins(options: Table) -> Pins:
    signals = ("tx", "rx", "rts", "cts") if options["flow_control"] else ("tx", "rx")
    return {f"uart_{signal}": f"uart_{signal}" for signal in signals if options["on"] == "uart"}


@functools.cache
def catalogue() -> dict[tuple[str, str], Part]:
    """Every part, by kind and type."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return {(part.kind, part.type): part for module in modules for part in module.PARTS}
