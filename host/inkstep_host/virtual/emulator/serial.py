"""The far ends of the emulated Pico's USB port and UARTs."""

from collections import deque
from collections.abc import Callable

from rp2040py.peripherals.uart import UARTTXINTR
from rp2040py.peripherals.usb import (
    EP0_IN_BUFFER_CONTROL,
    INTR_DEV_SOF,
    SOF_RD,
    USB_BUF_CTRL_AVAILABLE,
)
from rp2040py.usb.cdc import USBCDC

from inkstep_host.virtual.emulator.chip import Chip

_PACKET_US = 60  # a full-speed bus carries at most 19 packets in a millisecond
_FRAME_S = 0.001


class Stream:
    """Collects what the board sends."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.received = bytearray()  # not yet read
        self.log: list[tuple[float, bytes]] = []  # all of it, with its times
        self.on_data: Callable[[bytes], None] | None = None
        self._awaited: bytes | None = None

    def read(self) -> bytes:
        """What has arrived. No time passes."""
        data = bytes(self.received)
        self.received.clear()
        return data

    def read_until(self, ending: bytes, limit_s: float = 5) -> bytes:
        """Run until `ending` arrives, and return everything up to and including it."""
        if ending not in self.received:
            self._awaited = ending
            try:
                self.chip.run(limit_s)
            finally:
                self._awaited = None
        if ending not in self.received:
            raise TimeoutError(f"no {ending!r} in {limit_s} s, only {bytes(self.received)!r}")
        size = self.received.index(ending) + len(ending)
        data = bytes(self.received[:size])
        del self.received[:size]
        return data

    def _arrive(self, data: bytes | bytearray) -> None:
        self.received += data
        self.log.append((self.chip.now, bytes(data)))
        if self.on_data:
            self.on_data(bytes(data))
        if self._awaited and self._awaited in self.received:
            self.chip.stop()


class Usb(Stream):
    """The host, which opens the port as soon as the board appears."""

    def __init__(self, chip: Chip) -> None:
        super().__init__(chip)
        self.connected = False
        self._outgoing = bytearray()
        self._room: tuple[int, int] | None = None  # the endpoint that can take a packet, and size
        self._controller = chip.rp2040.usb_ctrl
        self._cdc = USBCDC(self._controller)
        self._cdc.on_serial_data = self._arrive
        self._cdc.on_device_connected = self._connect
        # rp2040py would answer at once with an empty packet, and keep the processor busy with that.
        self._control_read = self._controller.on_endpoint_read
        self._controller.on_endpoint_read = self._offer

        self._reading = self._open = True
        self._untaken: int | None = None  # the control register of a packet that waits for the host
        self._take, self._controller.dpram_updated = self._controller.dpram_updated, self._submit
        self._dtr_changes: deque[bool] = deque()
        self._requesting = False  # the board has yet to acknowledge a change of DTR
        self._framing = False
        self._receive, self._controller.on_endpoint_write = (
            self._controller.on_endpoint_write,
            self._note_packet,
        )

    def write(self, data: bytes) -> None:
        """Queue bytes. They go as fast as the board takes them, once it runs."""
        self._outgoing += data
        self._deliver()

    @property
    def reading(self) -> bool:
        """While False, the host takes no packet. It keeps the port open, and writes."""
        return self._reading

    @reading.setter
    def reading(self, reading: bool) -> None:
        self._reading = reading
        self._take_waiting_packet()

    def set_dtr(self, high: bool) -> None:
        """Open or close the port. A closed port takes no packets.

        The board is told in the next frame, with a SET_CONTROL_LINE_STATE request.
        """
        if not self.connected:
            raise RuntimeError("the board has not yet appeared on USB")
        self._open = high
        self._dtr_changes.append(high)
        self._take_waiting_packet()
        if not self._framing:
            self._start_frames()

    def _connect(self) -> None:
        """The board has appeared, at power-on or after a reset, and rp2040py has raised DTR."""
        self.connected = self._open = True
        self._untaken, self._requesting = None, False
        self._dtr_changes.clear()

    # From the board

    def _submit(self, offset: int, value: int) -> None:
        """The board wrote to the controller's memory. rp2040py takes any packet in it at once."""
        endpoint = self._cdc._in_endpoint
        is_data = endpoint > 0 and offset == EP0_IN_BUFFER_CONTROL + 8 * endpoint
        if is_data and not (self._reading and self._open):
            self._untaken = offset if value & USB_BUF_CTRL_AVAILABLE else None
        else:
            self._take(offset, value)

    def _take_waiting_packet(self) -> None:
        offset, self._untaken = self._untaken, None
        if offset is not None:
            control = self.chip.rp2040.usb_dpram[offset : offset + 4]
            self._submit(offset, int.from_bytes(control, "little"))

    def _note_packet(self, endpoint: int, packet: bytes) -> None:
        if endpoint == 0:
            self._requesting = False
        self._receive(endpoint, packet)

    # Frames. rp2040py has none, but MicroPython counts 16 before it writes to a reopened port.

    def _start_frames(self) -> None:
        controller, read = self._controller, self._controller.read_uint32

        def read_and_acknowledge(offset: int) -> int:
            if offset == SOF_RD:
                controller._int_raw &= ~INTR_DEV_SOF
                controller.check_interrupts()
            return int(read(offset))

        controller.read_uint32 = read_and_acknowledge
        self._framing = True
        self.chip.at(self.chip.now + _FRAME_S, self._frame)

    def _frame(self) -> None:
        self._controller._sof_frame_number += 1
        self._controller._int_raw |= INTR_DEV_SOF
        self._controller.check_interrupts()
        if self._dtr_changes and not self._requesting and self._cdc._initialized:
            high = self._dtr_changes.popleft()
            self._requesting = True
            self._cdc.set_control_lines(dtr=high, rts=high)
        self.chip.at(self.chip.now + _FRAME_S, self._frame)

    # To the board

    def _offer(self, endpoint: int, size: int) -> None:
        if endpoint == 0:
            self._control_read(endpoint, size)
        else:
            self._room = endpoint, size
            self._deliver()

    def _deliver(self) -> None:
        if self._room and self._outgoing:
            (endpoint, size), self._room = self._room, None
            self._controller.endpoint_read_done(endpoint, self._outgoing[:size], _PACKET_US)
            del self._outgoing[:size]


class Uart(Stream):
    def __init__(self, chip: Chip, number: int) -> None:
        super().__init__(chip)
        self._uart = chip.rp2040.uart[number]
        self._uart.on_byte = lambda byte: self._arrive(bytes([byte]))
        self._uart.check_interrupts = self._check_interrupts
        self._outgoing: deque[int] = deque()

    def write(self, data: bytes) -> None:
        """Queue bytes. They go at the baud rate that the board has set, without flow control."""
        idle = not self._outgoing
        self._outgoing.extend(data)
        if idle:
            self._start_byte()

    def _check_interrupts(self) -> None:
        """rp2040py would raise the transmit interrupt again whenever it is cleared.

        Its transmit FIFO never fills, so that interrupt is never needed.
        """
        uart = self._uart
        raised = uart._interrupt_status & uart._interrupt_mask & ~UARTTXINTR
        self.chip.rp2040.set_interrupt(uart.irq, bool(raised))

    def _start_byte(self) -> None:
        if self._outgoing:
            baud = self._uart.baud_rate if self._uart.baud_divider else 115_200
            self.chip.at(self.chip.now + 10 / baud, self._end_byte)

    def _end_byte(self) -> None:
        self._uart.feed_byte(self._outgoing.popleft())
        self._start_byte()
