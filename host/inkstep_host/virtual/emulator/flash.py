"""The time that the flash chip takes to erase and to program, which rp2040py does at once.

Meanwhile a real processor polls the flash from the boot ROM, and MicroPython has masked its
interrupts. Here it is stalled instead, which looks the same and is quicker to emulate.
"""

from typing import Any

from rp2040py.peripherals.ssi import CMD_BLOCK_ERASE, CMD_PAGE_PROGRAM, CMD_SECTOR_ERASE
from rp2040py.peripherals.xip_ctrl import FLUSH

from inkstep_host.virtual.emulator.chip import Chip

# Typical times of the Pico's W25Q16JV
SECTOR_ERASE_S = 0.045  # 4 KB
_BLOCK_ERASE_S = 0.150  # 64 KB
_PAGE_PROGRAM_S = 0.0004  # 256 bytes


class Flash:
    """With `erase_s=0` programming takes no time either."""

    def __init__(self, chip: Chip, erase_s: float) -> None:
        self.erases: list[tuple[float, float]] = []
        self._chip = chip
        self._busy_s = {
            CMD_SECTOR_ERASE: erase_s,
            CMD_BLOCK_ERASE: erase_s * _BLOCK_ERASE_S / SECTOR_ERASE_S,
            CMD_PAGE_PROGRAM: _PAGE_PROGRAM_S if erase_s else 0,
        }
        self._ssi: Any = chip.rp2040.ssi
        self._apply_at_once, self._ssi._apply_command = self._ssi._apply_command, self._apply
        control = chip.rp2040.xip_ctrl
        self._write_control, control.write_uint32 = control.write_uint32, self._control_cache

    def _apply(self) -> None:
        """Called as the chip select rises, which ends a command."""
        sent = self._ssi._tx_buffer
        command = sent[0] if sent and self._ssi._write_enabled else None
        self._apply_at_once()
        if command in self._busy_s:
            busy_s = self._busy_s[command]
            if command != CMD_PAGE_PROGRAM:
                self.erases.append((self._chip.now, self._chip.now + busy_s))
            if busy_s:
                self._chip.stall(busy_s)

    def _control_cache(self, offset: int, value: int) -> None:
        """The SDK flushes the cache after each erase and each write."""
        self._write_control(offset, value)
        if offset == FLUSH:
            self._chip.loop.flush_cache()
