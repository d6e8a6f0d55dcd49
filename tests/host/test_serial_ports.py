"""Finding the board, and what is said when it cannot be reached."""

import errno
import os
import tty

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from inkstep_host.base.errors import InkstepError
from inkstep_host.board import link, serial_ports

PICO, PYBOARD, ADAPTER, BUILT_IN = (0x2E8A, 5), (0xF055, 0x9800), (0x1A86, 0x7523), (None, None)


@pytest.fixture
def plug(monkeypatch):
    def plug(*ids):
        ports = [ListPortInfo(f"COM{n}", True) for n in range(len(ids))]
        for port, (port.vid, port.pid) in zip(ports, ids, strict=True):
            port.serial_number = "e66" + port.device[3:]
        monkeypatch.setattr(serial_ports.list_ports, "comports", lambda: ports)

    return plug


@pytest.fixture
def silent_port():
    master, slave = os.openpty()
    tty.setraw(slave)
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


def test_ports_are_named_as_mpremote_names_them(plug):
    plug(BUILT_IN, ADAPTER, PICO)
    names = [None, "auto", "id:e661", "a0", "u1", "c12", "port:a0", "/dev/cu.usbmodem1"]
    devices = ["COM2", "COM2", "COM1", "/dev/ttyACM0", "/dev/ttyUSB1", "COM12", "a0", names[-1]]
    assert [serial_ports.find(name) for name in names] == devices


def test_a_black_pill_is_found_with_its_usb_drive_off(plug):
    plug(ADAPTER, (0xF055, 0x9802))
    assert serial_ports.find(None) == "COM1"


@pytest.mark.parametrize(
    ("ids", "name", "said"),
    [
        ([BUILT_IN], None, "no board found: plug it in"),
        ([PICO, PYBOARD], None, "--port COM0 or --port COM1"),
        ([PICO], "id:123", "mpremote devs"),
    ],
)
def test_no_board_and_two_boards(plug, ids, name, said):
    plug(*ids)
    with pytest.raises(InkstepError, match=said):
        serial_ports.find(name)


def test_a_missing_port_and_a_file_that_is_no_port(tmp_path):
    with pytest.raises(InkstepError, match="no such port"):
        serial_ports.open_transport(str(tmp_path / "ttyACM9"))
    (tmp_path / "file").touch()
    with pytest.raises(InkstepError, match="cannot be opened as a serial port"):
        serial_ports.open_transport(str(tmp_path / "file"))


def test_a_busy_port(silent_port):
    with serial.Serial(silent_port, exclusive=True), pytest.raises(InkstepError, match="in use"):
        serial_ports.open_transport(silent_port)


def test_no_permission(silent_port, monkeypatch):
    def refuse(*_):  # a file's mode would not stop root, whom CI may run as
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(InkstepError, match="usermod -aG"):
        patch.setattr(os, "open", refuse)
        serial_ports.open_transport(silent_port)


def test_no_micropython(silent_port, monkeypatch, capsys):
    monkeypatch.setattr(link, "_ATTEMPTS_S", (0.1, 0.1))
    with pytest.raises(InkstepError, match=r"micropython\.org"), link.connect(silent_port):
        pass
    assert capsys.readouterr().out == ""
