"""Finds and opens a board's serial port. Every failure says what to do next."""

import contextlib
import errno
import os
import re
import sys

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from inkstep_host.base.errors import InkstepError

_MICROPYTHON_VENDORS = (0x2E8A, 0xF055)  # Raspberry Pi's, and the one that STM32 builds use
_DEBUG_PROBE = (0x2E8A, 0x000C)
_SHORTCUTS = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}


def find(name: str | None) -> str:
    """The device that mpremote would call `name`, or else the only board that is plugged in."""
    if name and name != "auto" and not name.startswith("id:"):
        short = re.fullmatch(r"([auc])(\d+)", name)
        return _SHORTCUTS[short[1]] + short[2] if short else name.removeprefix("port:")
    usb = [port for port in sorted(list_ports.comports()) if port.vid is not None]
    if name and name.startswith("id:"):
        found = [port for port in usb if port.serial_number == name[3:]]
        if not found:
            raise InkstepError(f"no board has the serial number {name[3:]}: see `mpremote devs`")
    else:
        usb = [port for port in usb if (port.vid, port.pid) != _DEBUG_PROBE]
        found = [port for port in usb if port.vid in _MICROPYTHON_VENDORS] or usb
    if not found:
        raise InkstepError(
            "no board found: plug it in with a USB cable that carries data, or name it with "
            "--port; a new board first needs MicroPython, from https://micropython.org/download"
        )
    if len(found) > 1:
        choices = " or ".join(f"--port {port.device}" for port in found)
        raise InkstepError(f"{len(found)} boards found: choose one with {choices}")
    return str(found[0].device)


def open_transport(name: str | None) -> SerialTransport:
    """Open the port, and send nothing."""
    device = find(name)
    try:
        transport = SerialTransport(device, timeout=1)
    except (TransportError, ValueError):
        raise InkstepError(f"{device}: {_why_not(device)}") from None
    with contextlib.suppress(NotImplementedError):
        transport.serial.write_timeout = 10
    return transport


def _why_not(device: str) -> str:
    """mpremote hides the cause of a failure, so try again without it."""
    try:
        serial.serial_for_url(device, exclusive=True).close()
    except (OSError, ValueError) as error:
        code, text = getattr(error, "errno", None), str(error)
        if code == errno.ENOENT or "FileNotFoundError" in text:
            return "no such port: check the cable, or see `mpremote devs` for the ports there are"
        if code == errno.EACCES and sys.platform != "win32":
            return f"no permission: {_how_to_get_access(device)}"
        # Windows reports a port that is in use as "access is denied".
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            return "the port is in use: close Thonny, mpremote or the G-code sender that has it"
        return f"cannot be opened as a serial port ({text}): see `mpremote devs`"
    return "the port was in use a moment ago: try again"


def _how_to_get_access(device: str) -> str:
    import grp

    group = "dialout"
    with contextlib.suppress(OSError, KeyError):
        owner = os.stat(device).st_gid
        group = grp.getgrgid(owner).gr_name if owner else group
    return f"run `sudo usermod -aG {group} $USER`, then log out and in again"
