"""A laser on a PWM pin.

Nothing here switches the beam on. Power only goes into blocks, and the engine gives the pin a
block's power while that block runs, and zero at all other times.
"""

# Viper takes `object` for any Python value, None included.
# mypy: disable-error-code="attr-defined, index, arg-type, return"
from inkstep import tools
from inkstep.compat import TYPE_CHECKING, micropython, ptr16, ptr32
from inkstep.errors import MachineError
from inkstep.motion.engine import ABORT, PIXEL_TAIL, TOOL_BOOST
from inkstep.motion.moves import FULL, GREYS

if TYPE_CHECKING:
    from inkstep.machine import Machine
    from inkstep.motion.moves import Moves
    from inkstep.system.settings import Config


@micropython.viper
def _store(
    tool: object,
    moves: object,
    ring: ptr16,
    greys: ptr16,
    settings: ptr32,
    pixels: ptr32,
    count: int,
) -> object:
    """Put the pixels of `count` moves, from the buffer's tail on, in the ring as duties."""
    at, mask, top = int(tool.head), int(tool.mask), int(tool.top)
    first, grey = int(moves.tail), int(moves.greys_tail)
    slots, greys_mask = int(moves.mask), int(moves.greys_mask)
    full, has_greys = int(FULL), int(GREYS)
    gain = (full << 14) // top
    for slot in range(first, first + count):
        setting, end = settings[slot & slots], at + pixels[slot & slots]
        if setting & has_greys:
            while at < end:
                power = greys[grey & greys_mask]
                ring[at & mask] = (power * gain) >> 14 if power < top else full
                at += 1
                grey += 1
        else:
            while at < end:
                ring[at & mask] = setting & full
                at += 1
    tool.head, moves.greys_tail = at & 0xFFFF, grey & greys_mask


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
        self.top, self.mask = max(1, round(options["max_power"])), len(engine.pixels) - 1
        self.most_pixels = len(engine.pixels) // 4

    def override(self, scale: float) -> None:
        """Scale all power, at once, by 0 to 2."""
        self.scale = scale = max(0, min(scale, 2))
        self.engine.state[TOOL_BOOST] = round((scale - 1) * 4096)

    def set(self, power: float, dynamic: bool) -> None:
        self.planner.use(round(power * FULL), dynamic)

    def standing(self, duty: int) -> int:
        return 0

    def full(self) -> bool:
        """Whether a row of a quarter of the ring might have to wait."""
        used = (self.head - self.engine.state[PIXEL_TAIL]) & 0xFFFF
        return used >= 3 * self.most_pixels and self.engine.queued() > 0

    def load_row(self, moves: "Moves") -> "tuple[int, int]":
        engine, slot, count = self.engine, moves.tail, 0
        for each in range(slot, slot + moves.span[slot]):
            count += moves.pixels[each & moves.mask]
        self.planner.publish()
        while engine.queued():
            if ((self.head - engine.state[PIXEL_TAIL]) & 0xFFFF) + count <= self.mask:
                break
            self.supervisor.idle()
        else:  # take back the room of rows that were dropped, or were too short to queue
            self.head = engine.state[PIXEL_TAIL]
        first = self.head
        _store(self, moves, engine.pixels, moves.greys, moves.tool, moves.pixels, moves.span[slot])
        return count, first
