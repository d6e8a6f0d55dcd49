"""Grbl over USB on the emulated Pico."""

import math
import re

import numpy as np

from inkstep_host import machines
from inkstep_host.board.sender.session import StreamedJob
from inkstep_host.board.sender.wire import Wire
from inkstep_host.convert.job import Job


class Sender:
    """Counts characters, and streams an arc of lines 0.1 mm long."""

    def __init__(self, pico):
        self.pico, self.sizes, self.sent, self.heard = pico, [], 0, b""

    def run(self, condition, limit_s):
        """Stream until `condition()`, and return how long that took."""
        pico, start = self.pico, self.pico.now
        while not condition() and pico.now < start + limit_s:
            while sum(self.sizes) < 490:
                self.sent += 1
                x, y = 40 - 40 * math.cos(self.sent / 400), 1 + 40 * math.sin(self.sent / 400)
                line = f"G1 X{x:.3f} Y{y:.3f}\n".encode()
                pico.usb.write(line)
                self.sizes.append(len(line))
            pico.run(0.0002)
            answered = self.heard.count(b"ok")
            self.heard += pico.usb.read()
            del self.sizes[: self.heard.count(b"ok") - answered]
        return pico.now - start


def speeds(pico, since, window_s=0.004):
    """The tool's speed in mm/s, over windows that end at each of the times returned."""
    times = np.arange(since, pico.now, 0.001)
    x, y = (
        np.interp(times, *pico.steps(axis)) - np.interp(times - window_s, *pico.steps(axis))
        for axis in "xy"
    )
    return times, np.hypot(x, y) / 80 / window_s


def test_real_time_bytes_in_a_dense_job_then_checked_lines_and_ctrl_c(pico):
    board = pico("plotter", main=True)
    board.usb.read_until(b"help]", 5)
    board.usb.write(b"G0 Y1 F1800\nG4 P0\n")
    board.usb.read_until(b"ok\r\nok\r\n", 5)
    sender = Sender(board)
    sender.run(lambda: len(board.rises("x_step")), 1)  # a first job loads some code
    sender.run(lambda: False, 0.05)

    answers_s = []
    for count in range(1, 7):
        board.usb.write(b"?")
        answers_s.append(sender.run(lambda n=count: sender.heard.count(b">") == n, 0.1))
        sender.run(lambda: False, 0.0007 * count)
    brakings_s = []
    for _ in range(2):
        asked = board.now
        board.usb.write(b"!")
        sender.run(lambda: False, 0.045)
        times, speed = speeds(board, asked)
        assert speed[0] > 28 and speed[-1] < 3
        brakings_s.append(times[np.argmax(speed < 26)] - asked)  # a little after braking begins
        board.usb.write(b"~")
        sender.run(lambda: False, 0.043)
    print(f"? {max(answers_s) * 1000:.1f} ms, ! {max(brakings_s) * 1000:.1f} ms at worst")
    assert len(re.findall(rb"<Run\|", sender.heard)) == 6 and b"error" not in sender.heard
    assert max(answers_s) < 0.02 and max(brakings_s) < 0.02

    board.usb.write(b"\x03inkstep.serve()\r")
    board.usb.read_until(b">>> inkstep.serve()", 5)
    board.usb.read_until(b"help]", 5)

    class Port:
        write = board.usb.write

        def read(self):
            board.run(0.005)
            return board.usb.read()

        def now(self):
            return board.now

    wire = Wire(Port())
    job = Job(["G0 X1 Y1", "G1 X2 Y3 F6000"], machines.load("plotter"), "job")
    stream = StreamedJob(job).begin(wire, wire.describe())
    while stream.step():
        pass
    assert [board.steps(axis)[1][-1] for axis in "xy"] == [160, 240]
