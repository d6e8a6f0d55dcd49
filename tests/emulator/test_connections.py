"""Senders that stop reading or go away, and flash erases in the middle of a job."""

import numpy as np
import pytest

from inkstep_host import machines
from inkstep_host.board.sender.session import StreamedJob
from inkstep_host.board.sender.wire import Wire
from inkstep_host.convert.job import Job


@pytest.fixture
def board(pico):
    board = pico("laser", main=True)
    board.usb.read_until(b"help]")
    return board


def burnt_mm(board):
    """How far X moved with the beam on. The jobs here burn at full power."""
    changes = [time for time, _ in board.edges("laser")]
    return np.count_nonzero(np.searchsorted(changes, board.rises("x_step")) % 2) / 80


def test_a_sender_that_stops_reading_is_still_obeyed_and_loses_no_reply(board):
    board.usb.write(b"M3 S1000\nG1 X300 F2400\n")
    board.usb.read_until(b"ok\r\nok\r\n")
    board.usb.reading = False
    board.usb.write(b"G90\n" * 100)
    for _ in range(50):
        board.usb.write(b"?")
        board.run(0.01)
    asked = board.now
    board.usb.write(b"!")
    board.run(0.2)
    assert (
        board.level("laser") == 0 and board.edges("laser")[-1][0] < asked + 0.1
    )  # allows a collection
    board.usb.reading = True
    board.run(1)
    lines = board.usb.read().decode().splitlines()
    reports = [line for line in lines if line != "ok"]
    assert len(lines) - len(reports) == 100 and reports[-1].startswith("<Hold:0|")
    assert all(line[0] + line[-1] == "<>" and line.count("<") == 1 for line in reports)


@pytest.mark.parametrize("parting", ["closed", "silent"])
def test_half_a_line_is_not_run_by_the_next_connection(board, parting):
    board.usb.write(b"G0 X20\nM3 S1000\nG1 X25 F3000\nG1 X1")
    board.run(0.6)
    if parting == "closed":
        board.usb.set_dtr(False)
        board.run(0.02)
        board.usb.set_dtr(True)
    board.run(0.1 if parting == "closed" else 2.1)
    board.usb.write(b"\r\n\r\nG1 X30\n")
    board.run(0.5)
    assert burnt_mm(board) == pytest.approx(5, abs=0.03)
    assert board.steps("x")[1].min() > 0 and len(board.rises("x_step")) == 30 * 80
    assert b"the beam is off until M3 or M4" in board.usb.read()


def test_a_file_that_is_poured_in_before_the_port_closes_is_run_whole(board):
    lines = [b"M3 S1000 F3000\n", *(b"G1 X%d\n" % (1 - i % 2) for i in range(270))]
    board.usb.write(b"".join(lines))
    board.run_until(lambda: not board.usb._outgoing)
    board.usb.set_dtr(False)
    board.run_until(lambda: len(board.rises("x_step")) == 270 * 80, 15)
    assert burnt_mm(board) == pytest.approx(270, rel=0.005)


def test_a_capacitor_on_a_switch_raises_no_alarm_at_power_on(pico):
    """The pull-up is at most 80 kΩ, so 100 nF keeps a pin low for up to 8 ms."""
    board = pico("laser")
    pins = [board.chip.rp2040.gpio[board.pins[role]] for role in ("kill", "lid", "x_switch")]

    def charge(pin):
        if pin.pullup_enabled:
            board.at(board.now + 0.008, lambda: pin.set_input_value(True))
        else:
            board.at(board.now + 0.0005, lambda: charge(pin))

    for pin in pins:
        pin.set_input_value(False)
        charge(pin)
    code = (
        "import inkstep, time; m = inkstep.open(); print(m.state); time.sleep(0.1); print(m.state)"
    )
    assert board.exec(code) == "idle\nidle\n"


@pytest.mark.parametrize("route", ["stored", "usb", "uart"])
def test_checkpoints_with_real_erase_times_cost_no_step_and_burn_no_spot(pico, route):
    grbl = {"type": "grbl", "on": "uart" if route == "uart" else "usb"}
    config = machines.load("laser", checkpoint_s=0.1, protocols=[grbl])
    xs = [*range(1, 61), *range(59, -1, -1)] * 4
    lines = ["M3 S1000 F6000", *(f"G1 X{x} F{6000 + x % 2}" for x in xs), "M5"]
    board = pico(config, {"jobs/a": "\n".join(lines)}, main=True)
    stream = board.uart if route == "uart" else board.usb
    stream.read_until(b"help]")

    class Port:
        write = stream.write

        def read(self):
            board.run(0.005)
            return stream.read()

        def now(self):
            return board.now

    if route == "stored":
        board.exec("import inkstep; inkstep.open().run('jobs/a')", 60)
    else:
        wire = Wire(Port())
        job = StreamedJob(Job(lines, config, "job")).begin(wire, wire.describe())
        while job.step():
            pass
    times, positions = board.steps("x")
    assert (len(times), positions[-1]) == (480 * 80, 0)
    assert burnt_mm(board) == pytest.approx(480, abs=0.1)
    during = [(start, end) for start, end in board.erases if times[0] < start < times[-1]]
    changes = [time for time, _ in board.edges("laser")]
    assert len(during) >= 2
    for start, end in during:
        assert np.searchsorted(times, start) == np.searchsorted(times, end)
        before, after = np.searchsorted(changes, [start, end])
        assert before == after and before % 2 == 0, "the beam was on"
    code = "import inkstep; m = inkstep.open(); print(m.state, m.engine.port.stalls())"
    assert board.exec(code) == "idle 0\n"
