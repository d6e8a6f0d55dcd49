"""The RP2350 or RP2040: DMA, PIO0, PWM and pin overrides.

A DMA transfer is a read and then a write, each after a random delay, and DMA and PIO run on while
the player reads and writes registers. So the player meets the races that it would on silicon.
"""

from types import SimpleNamespace

from chip_models import pio, registers
from chip_models.model import NEVER, Model

# The arguments of `rp2.DMA.pack_ctrl`: each one's field, width and default.
CTRL_FIELDS = {
    "enable": ("EN", 1, 1),
    "high_pri": ("HIGH_PRIORITY", 1, 0),
    "size": ("DATA_SIZE", 2, 2),
    "inc_read": ("INCR_READ", 1, 1),
    "inc_write": ("INCR_WRITE", 1, 1),
    "ring_size": ("RING_SIZE", 4, 0),
    "chain_to": ("CHAIN_TO", 4, None),
    "treq_sel": ("TREQ_SEL", 6, 63),
}


class Channel:
    """A DMA channel, and `rp2.DMA`."""

    def __init__(self, r, channel):
        self.r, self.channel, self.claimed = r, channel, False
        self.read = self.write = self.reload = self.left = 0
        self.set_ctrl(0)
        self.value = None  # read, and not yet written

    def _place(self, name):
        return getattr(self.r, f"DMA_CH0_CTRL_TRIG_{CTRL_FIELDS[name][0]}_LSB")

    def pack_ctrl(self, **fields):
        defaults = {name: default for name, (_, _, default) in CTRL_FIELDS.items()}
        fields = defaults | {"chain_to": self.channel} | fields
        return sum(value << self._place(name) for name, value in fields.items())

    def set_ctrl(self, ctrl):
        self.ctrl = ctrl
        for name, (_, width, _) in CTRL_FIELDS.items():
            setattr(self, name, ctrl >> self._place(name) & (1 << width) - 1)

    def config(self, *, write, count, ctrl):
        self.write, self.reload = write, count
        self.set_ctrl(ctrl)

    def close(self):
        self.__init__(self.r, self.channel)

    def trigger(self):
        assert self.reload >> registers.RP2350.DMA_CH0_TRANS_COUNT_MODE_LSB == 0  # finite
        if self.enable and not self.left:
            self.left = self.reload


class Rp2(Model):
    port_name = "rp2"

    def __init__(self, chip):
        hz = {"RP2040": 125_000_000, "RP2350": 150_000_000}[chip]
        super().__init__(hz, [(0x40000000, 0x200000), (0x50000000, 0x300000), (0xD0000000, 0x1000)])
        self.chip, self.r = chip, getattr(registers, chip)
        self.channels = [Channel(self.r, number) for number in range(self.r.NUM_DMA_CHANNELS)]
        self.dma_due = 0
        self.slowest_cpu = self.slowest_dma = 3  # the most cycles that a bus access takes
        self.memory = [0] * 32
        self.player = pio.StateMachine(self.memory, self._drive)
        self.guard = pio.StateMachine(self.memory, None)
        self.outputs, self.out_count = {"pins": 0, "pindirs": 0}, 0
        self.functions = {}  # pin -> "pio", "pwm", or the level that SIO drives
        self.overrides = {}
        self.compare, self.top = {}, {}  # by slice
        self.tool = None

    # MicroPython

    def modules(self):
        model = self

        class Pin:
            OUT, ALT, ALT_PIO0 = 1, 3, 6

            def __init__(self, number, mode=None, *, value=None, alt=None):
                assert number in range(30)
                self.number = number
                if mode:
                    model._select(number, "pio" if (mode, alt) == (3, 6) else int(value))

        def asm_pio(*, autopull, out_shiftdir):
            assert autopull and out_shiftdir == "right"
            return pio.assemble

        return {
            "machine": self.machine_module(Pin=Pin, PWM=self._pwm),
            "rp2": SimpleNamespace(
                DMA=self._claim_channel,
                StateMachine=self._state_machine,
                asm_pio=asm_pio,
                PIO=SimpleNamespace(SHIFT_RIGHT="right"),
            ),
            "sys": SimpleNamespace(implementation=SimpleNamespace(_machine=f"with {self.chip}")),
            "uctypes": SimpleNamespace(addressof=lambda buffer: self.twin(buffer).address),
            "inkstep_rp2": self.native("inkstep_rp2"),
        }

    def _claim_channel(self):
        channel = next(each for each in self.channels if not each.claimed)
        channel.claimed = True
        return channel

    def _state_machine(self, number, program, hz):
        """A program goes to the top of the memory, and its jumps move with it."""
        assert number == 0 and self.hz % hz == 0
        (words, wrap), player = program, self.player
        start = player.pc = 32 - len(words)
        self.memory[start:] = [word + start * (word >> 13 == 0) for word in words]
        player.wrap, player.divider = (start + wrap, start), self.hz // hz
        return SimpleNamespace(
            exec=player.execute, active=lambda on: setattr(player, "enabled", bool(on))
        )

    def _pwm(self, pin, *, freq, duty_u16):
        self.tool, counter = pin.number, pin.number // 2 % 8
        cycles = self.hz / freq
        self.top[counter] = round(cycles / -(-cycles // 65534)) - 1
        self.compare[counter] = round(duty_u16 * (self.top[counter] + 1) / 65535) * 0x10001
        self._select(pin.number, "pwm")

    def _select(self, pin, function):
        self.functions[pin], self.overrides[pin] = function, 0
        self._show()

    def soft_reset(self):
        """MicroPython stops what it knows of. PWM is left as if frozen high."""
        self.player.enabled = False
        for each in self.timers:
            each.deinit()
        for channel in self.channels:
            if channel.claimed:
                channel.close()

    def kill_player(self, how):
        if how == "stopped":
            self.player.enabled = False
        else:
            self.port.channels[0].close()

    # Pins

    def _drive(self, what, value):
        self.outputs[what] = value & (1 << self.out_count) - 1
        self._show()

    def _show(self):
        driven = self.outputs["pins"] & self.outputs["pindirs"]
        for pin, function in self.functions.items():
            if function == "pio":
                self.set_level(pin, driven >> pin & 1)
        if (pin := self.tool) is not None:
            r, counter, duty = self.r, pin // 2 % 8, self.functions[pin]
            if duty == "pwm":
                compare = self.compare[counter] >> 16 * (pin & 1) & 0xFFFF
                duty = min(1, compare / (self.top[counter] + 1))
            low = r.IO_BANK0_GPIO0_CTRL_OUTOVER_VALUE_LOW << r.IO_BANK0_GPIO0_CTRL_OUTOVER_LSB
            self.set_duty({0: duty, low: 0}[self.overrides[pin]])

    # Registers

    def _channel_register(self, address):
        number, offset = divmod(address - self.r.DMA_BASE, self.r.DMA_CH1_READ_ADDR_OFFSET)
        return (self.channels[number], offset) if 0 <= number < len(self.channels) else (None, 0)

    def read(self, address):
        r = self.r
        channel, offset = self._channel_register(address)
        if channel:
            busy = bool(channel.left) << r.DMA_CH0_CTRL_TRIG_BUSY_LSB
            values = {r.DMA_CH0_READ_ADDR_OFFSET: channel.read}
            return (values | {r.DMA_CH0_AL1_CTRL_OFFSET: channel.ctrl | busy})[offset]
        offset = address - r.PIO0_BASE
        if offset in (r.PIO_RXF0_OFFSET, r.PIO_RXF3_OFFSET):
            return (self.player if offset == r.PIO_RXF0_OFFSET else self.guard).rx.popleft()
        timer = getattr(r, "TIMER0_BASE", None) or r.TIMER_BASE
        values = {
            r.PIO0_BASE + r.PIO_FSTAT_OFFSET: (not self.player.tx) << r.PIO_FSTAT_TXEMPTY_LSB,
            r.PIO0_BASE + r.PIO_SM0_ADDR_OFFSET: self.player.pc,
            r.PIO0_BASE + r.PIO_DBG_PADOUT_OFFSET: self.outputs["pins"],
            r.PIO0_BASE + r.PIO_CTRL_OFFSET: self.player.enabled | self.guard.enabled << 3,
            r.SIO_BASE + r.SIO_GPIO_IN_OFFSET: 2**30 - 1 - sum(1 << pin for pin in self.low),
            timer + r.TIMER_TIMERAWL_OFFSET: int(self.seconds * 1e6),
        }
        for counter, top in self.top.items():
            values[r.PWM_BASE + counter * r.PWM_CH1_CSR_OFFSET + r.PWM_CH0_TOP_OFFSET] = top
        return values[address]

    def write(self, address, value):
        r = self.r
        channel, offset = self._channel_register(address)
        if channel:
            self._write_channel(channel, offset, value)
        elif address >> 16 == r.PIO0_BASE >> 16:
            self._write_pio(address - r.PIO0_BASE, value)
        elif address >> 12 == r.PWM_BASE >> 12:
            counter, offset = divmod(address - r.PWM_BASE, r.PWM_CH1_CSR_OFFSET)
            if (offset, value) == (0, 1):  # CSR: enable
                return
            assert offset == r.PWM_CH0_CC_OFFSET
            self.compare[counter] = value
            self._show()
        else:
            spacing = r.IO_BANK0_GPIO1_CTRL_OFFSET - r.IO_BANK0_GPIO0_CTRL_OFFSET
            ctrl = r.IO_BANK0_BASE + r.IO_BANK0_GPIO0_CTRL_OFFSET + spacing * self.tool
            assert not value & ~(3 << r.IO_BANK0_GPIO0_CTRL_OUTOVER_LSB)
            old = self.overrides[self.tool]
            aliases = {r.REG_ALIAS_SET_BITS: old | value, r.REG_ALIAS_CLR_BITS: old & ~value}
            self.overrides[self.tool] = aliases[address - ctrl]
            self._show()

    def _write_channel(self, channel, offset, value):
        r = self.r
        if offset == r.DMA_CH0_AL1_CTRL_OFFSET:
            channel.set_ctrl(value)
            return
        name, triggers = {
            r.DMA_CH0_READ_ADDR_OFFSET: ("read", False),
            r.DMA_CH0_WRITE_ADDR_OFFSET: ("write", False),
            r.DMA_CH0_AL1_TRANS_COUNT_TRIG_OFFSET: ("reload", True),
            r.DMA_CH0_AL3_TRANS_COUNT_OFFSET: ("reload", False),
            r.DMA_CH0_AL3_READ_ADDR_TRIG_OFFSET: ("read", True),
        }[offset]
        assert name != "read" or not channel.left or value == channel.read, "moved in mid-transfer"
        setattr(channel, name, value)
        if triggers and value:
            channel.trigger()

    def _write_pio(self, offset, value):
        r = self.r
        if offset in (r.PIO_TXF0_OFFSET, r.PIO_TXF3_OFFSET):
            fifo = (self.player if offset == r.PIO_TXF0_OFFSET else self.guard).tx
            assert len(fifo) < 4
            fifo.append(value)
        elif offset == r.PIO_SM0_PINCTRL_OFFSET:
            self.out_count = value >> r.PIO_SM0_PINCTRL_OUT_COUNT_LSB
        elif offset == r.PIO_SM3_CLKDIV_OFFSET:
            self.guard.divider = value >> r.PIO_SM3_CLKDIV_INT_LSB
        elif offset == r.PIO_SM3_INSTR_OFFSET:
            self.guard.execute(value)
        else:
            on = {r.REG_ALIAS_SET_BITS: True, r.REG_ALIAS_CLR_BITS: False}[
                offset - r.PIO_CTRL_OFFSET
            ]
            for bit, machine in (0, self.player), (3, self.guard):
                machine.enabled = on if value >> bit & 1 else machine.enabled

    # Time

    def bus_delay(self):
        self.pass_time(self.now + self.random.randint(1, self.slowest_cpu))

    def ready_channel(self):
        r = self.r
        requests = {
            r.DREQ_FORCE: True,
            r.DREQ_PIO0_TX0: len(self.player.tx) < 4,
            r.DREQ_PIO0_RX0: self.player.rx,
            r.DREQ_PIO0_RX3: self.guard.rx,
        }
        for channel in self.channels:
            if channel.left and (channel.value is not None or requests[channel.treq_sel]):
                return channel
        return None

    def pass_time(self, until, done=lambda: False):
        assert self.seconds < 3, "the machine is stuck"
        while not done():
            running = [m for m in (self.player, self.guard) if m.enabled and not m.stalled()]
            for machine in running:  # one that was stalled goes on at its next tick
                machine.due += (
                    max(0, -((machine.due - self.now) // machine.divider)) * machine.divider
                )
            machine = min(running, key=lambda each: each.due, default=None)
            channel = self.ready_channel()
            pio_due = machine.due if machine else NEVER
            dma_due = max(self.dma_due, self.now) if channel else NEVER
            if min(pio_due, dma_due) > until:
                self.now = until
                return
            self.now = min(pio_due, dma_due)
            if dma_due < pio_due:
                self._transfer(channel)
                self.dma_due = self.now + self.random.randint(1, self.slowest_dma)
            else:
                machine.step(until)

    def _transfer(self, channel):
        assert channel.size in (1, 2) and not channel.inc_write
        if channel.value is None:
            if channel.read >> 28 == 2:
                channel.value = int.from_bytes(self.cpu.uc.mem_read(channel.read, 4), "little")
            else:
                channel.value = self.read(channel.read)
            moving = (1 << (channel.ring_size or 32)) - 1
            channel.read = channel.read & ~moving | channel.read + 4 * channel.inc_read & moving
            return
        value, channel.value = channel.value, None
        self.write(channel.write, value if channel.size == 2 else (value & 0xFFFF) * 0x10001)
        channel.left -= 1
        if not channel.left and channel.chain_to != channel.channel:
            self.channels[channel.chain_to].trigger()
