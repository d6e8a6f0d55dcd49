"""Python's side of the native step engine: the words that the two share.

The offsets mirror `ink_engine` in native/engine/engine.h, which says what each word means.
"""

from array import array

from inkstep.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

    from inkstep.ports import Port
    from inkstep.system.settings import Config

RUN = const(0)
HOLD = const(1)  # brake, and keep the queue
STOP = const(2)  # brake, and discard it
ABORT = const(3)  # discard it without braking

# What a switch means to the engine.
KILL = const(0)
LIMIT_SWITCH = const(1)
LID = const(2)

_HEAD = const(0)
_COMMAND = const(1)
_TOOL_OVERRIDE = const(2)
STREAMING = const(3)
RELEASED = const(4)
_TAIL = const(5)
PIXEL_TAIL = const(6)
_RESTING = const(7)
SPEED = const(8)
TAG = const(9)
BACKWARD = const(10)
DUTY = const(11)
UNDERRUNS = const(12)
FAULT = const(13)
POSITION = const(15)
_GAP = const(19)
_SETUP = const(20)
_OP_STEP = const(21)
_TOOL_SCALE = const(24)
_TOOL_AT_REST = const(25)
_BURN_LIMIT = const(26)
INVERTED = const(27)  # pins whose level is flipped: their level at rest
_FRACTION = const(28)
_AXIS = const(32)
_AXIS_WORDS = const(12)
OPENED = const(80)
STOP_DEAD = const(81)
_TOOL_SAFE = const(82)
_LIMP_MS = const(83)
TOOL_BOOST = const(84)
HOMING = const(85)
SWITCH_COUNT = const(86)
_SWITCHES = const(87)
_SWITCH_WORDS = const(6)
MOST_SWITCHES = const(6)
_STATE_WORDS = const(176)
_BLOCK_WORDS = const(18)


class Engine:
    """The block queue, and the controls that act on it at once."""

    def __init__(self, port: "Port", config: "Config") -> None:
        self.port = port
        self.capacity = config["lookahead"]  # a power of two
        self.state = state = array("i", bytes(4 * _STATE_WORDS))
        self.queue = array("i", range(_BLOCK_WORDS * self.capacity))  # no temporary copy
        self.pixels = array("H", range(config["tool"].get("pixel_buffer", 1)))
        state[_COMMAND] = ABORT
        state[_TOOL_OVERRIDE] = state[_TOOL_AT_REST] = -1
        state[_RESTING] = 1
        port.start(state, self.queue, self.pixels)  # it renders nothing until set_timing

    def set_timing(self, pulse_us: float, setup_us: float) -> float:
        """Set the step pulse width and direction set-up time. Returns the top rate in steps/s."""
        port, state = self.port, self.state
        timing = port.timing(pulse_us)
        for i in range(3):
            state[_OP_STEP + i] = timing[i]
        state[_SETUP] = int(setup_us * port.tick_hz / 1e6) + 1
        state[_GAP] = timing[3]
        return port.tick_hz / timing[3]

    def wire(self, axis: int, step: int, direction: int, pattern: "Sequence[int]" = ()) -> None:
        """Give an axis its pins, as bits from `port.claim`: step and direction, or coil states."""
        base, coils = _AXIS + axis * _AXIS_WORDS, 0
        for i in range(8):
            pins = pattern[i % len(pattern)] if pattern else 0
            self.state[base + 4 + i] = pins
            coils |= pins
        self.state[base] = step
        self.state[base + 1] = direction
        self.state[base + 2] = coils

    def invert(self, pins: int, inverted: bool) -> None:
        others = self.state[INVERTED] & ~pins
        self.state[INVERTED] = others | pins if inverted else others

    def wire_tool(self, scale: int, at_rest: int = -1, burn_limit_s: float = 0) -> None:
        """A beam has a duty `at_rest`, and may leave it for `burn_limit_s` without a step."""
        state = self.state
        state[_TOOL_AT_REST], state[TOOL_BOOST] = at_rest, 0
        state[_BURN_LIMIT] = int(burn_limit_s * self.port.tick_hz)
        state[_TOOL_SCALE] = scale

    def protect(self, safe: int, limp_ms: int) -> None:
        """Give the tool's duty for a fault or an open lid, and how soon 0 may take its place."""
        self.state[_TOOL_SAFE], self.state[_LIMP_MS] = safe, limp_ms

    def add_switch(self, words: "Sequence[int]") -> None:
        """Have the engine watch one more switch, given as the words of an `ink_switch`."""
        state = self.state
        for i, word in enumerate(words):
            state[_SWITCHES + _SWITCH_WORDS * state[SWITCH_COUNT] + i] = word
        state[SWITCH_COUNT] += 1

    def command(self, command: int, tool_override: int) -> None:
        """RUN, HOLD, STOP or ABORT, with a duty to force on the tool, or -1."""
        self.state[_TOOL_OVERRIDE] = tool_override
        self.state[_COMMAND] = command

    def ask(self) -> None:
        """Make `still()` false until the engine has seen a STOP or ABORT, and obeyed it."""
        self.state[_RESTING] = 0

    def queued(self) -> int:
        return (self.state[_HEAD] - self.state[_TAIL]) & 0xFFFF

    def publish(self, count: int = 1) -> int:
        """Hand the blocks in the first free slots to the engine. Returns how many are queued."""
        state = self.state
        state[_HEAD] = head = (state[_HEAD] + count) & 0xFFFF
        return (head - state[_TAIL]) & 0xFFFF

    def head(self) -> int:
        """The slot after the newest block."""
        return self.state[_HEAD] & (self.capacity - 1)

    def still(self) -> bool:
        """Whether nothing moves. In a hold, blocks may be waiting."""
        return bool(self.state[_RESTING]) and not self.port.playing()

    def done(self) -> bool:
        return not self.queued() and self.still()

    def substeps(self, axis: int) -> int:
        """Where an axis is, in 1/256 step. Exact when the queue is empty."""
        return self.state[POSITION + axis] * 256 + self.state[_FRACTION + axis] - 128

    def place(self, axis: int, substeps: int) -> None:
        """Declare where an axis is. The queue must be empty."""
        self.state[POSITION + axis], self.state[_FRACTION + axis] = divmod(substeps + 128, 256)
