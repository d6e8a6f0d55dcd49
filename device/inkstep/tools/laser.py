"""A laser on a PWM pin.

Nothing here switches the beam on. Power only goes into blocks, and the engine gives the pin a
block's power while that block runs, and zero at all other times.
"""

from array import array

from inkstep import tools
from inkstep.compat import TYPE_CHECKING, const, micropython, ptr16, ptr32
from inkstep.errors import MachineError
from inkstep.motion.engine import ABORT, PIXEL_TAIL, TOOL_BOOST
from inkstep.motion.planner import DYNAMIC

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.machine import Machine
    from inkstep.system.settings import Config

_FULL = const(65535)


@micropython.viper
def _store(ring: ptr16, mask: int, at: int, powers: ptr32, count: int, top: int) -> int:
    """Put S values from 0 to `top` in the ring as duties. Returns where the next one goes."""
    gain = (_FULL << 14) // top
    for i in range(count):
        power = powers[i]
        if power >> 31:  # negative
            ring[(at + i) & mask] = 0
        elif power < top:
            ring[(at + i) & mask] = (power * gain) >> 14
        else:
            ring[(at + i) & mask] = _FULL
    return (at + count) & 0xFFFF


class Tool(tools.Tool):
    def __init__(self, machine: "Machine", options: "Config") -> None:
        super().__init__(machine, options)
        if not 0.01 <= options["burn_limit_s"] <= 10:  # to the engine, 0 is no limit
            raise MachineError("burn_limit_s must be from 0.01 to 10", 4)
        self.engine = engine = machine.engine
        self.supervisor = machine.supervisor
        self.default_power = min(1, options["default_power"] / 100)
        self.options = options
        self.head = engine.state[PIXEL_TAIL]  # counts pixels, and wraps at 16 bits
        pin = machine.config["pins"]["laser"]
        engine.command(ABORT, 0)  # the tool before may have been a pen, whose "up" would burn
        engine.protect(0, 0)
        pwm_top = engine.port.tool_output(pin, int(options["pwm_hz"]), 0)
        engine.wire_tool(pwm_top, 0, options["burn_limit_s"])
        self.top, self.scale = max(1, round(options["max_power"])), 1.0

    def override(self, scale: float) -> None:
        """Scale all power, at once, by 0 to 2."""
        self.scale = scale = max(0, min(scale, 2))
        self.engine.state[TOOL_BOOST] = round((scale - 1) * 4096)

    def set(self, power: float, dynamic: bool) -> None:
        self.planner.tool = int(power * _FULL) if power < 1 else _FULL
        self.planner.flags = DYNAMIC if dynamic else 0

    def standing(self, duty: int) -> int:
        return 0

    def full(self) -> bool:
        """Whether a row of a quarter of the ring might have to wait."""
        used = (self.head - self.engine.state[PIXEL_TAIL]) & 0xFFFF
        return used >= len(self.engine.pixels) * 3 // 4 and self.engine.queued() > 0

    def load_pixels(self, powers: "Sequence[int]") -> int:
        engine, count = self.engine, len(powers)
        mask = len(engine.pixels) - 1
        if not 0 < count <= mask:
            raise MachineError("a raster move takes 1 to %d pixels" % mask, 4)
        words = type(powers) is memoryview and len(bytes(powers[:1])) == 4  # as G-code gives them
        if not (words and type(powers[0]) is int):
            powers = array("i", [max(0, min(int(power), _FULL)) for power in powers])
        while engine.queued():
            if ((self.head - engine.state[PIXEL_TAIL]) & 0xFFFF) + count <= mask:
                break
            self.supervisor.idle()
        else:  # take back the room of rows that were dropped, or were too short to queue
            self.head = engine.state[PIXEL_TAIL]
        first = self.head
        self.head = _store(engine.pixels, mask, first, powers, count, self.top)
        return first
