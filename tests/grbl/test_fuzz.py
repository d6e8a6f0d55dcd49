"""Mutated lines into the real protocol, interpreter and planner. INKSTEP_FUZZ sets how many."""

import os

import pytest

from grbl_support import machine_with_grbl
from inkstep_host.virtual.board import VirtualBoard
from support import run

SCRIPT = r"""
import random
from inkstep.protocols.grbl import Protocol
from inkstep.protocols.grbl.checked import seal

class Stream:
    def __init__(self):
        self.unread, self.said = b"", []
    def any(self):
        return len(self.unread)
    def read(self, count):
        count = min(count, random.randint(1, 60))
        data, self.unread = self.unread[:count], self.unread[count:]
        return data
    def write(self, data):
        self.said += data.split(b"\r\n")
        return len(data)

SEEDS = (b"G0 X1 Y2|G1 X3.5 Y1 F9000|G2 X1 Y1 I.5 J0 F9000|G3 X2 Y2 R-1.5 F9000|G91 G1 X.1 F600|"
    b"G4 P0.01|G10 L20 P1 X1 Z0|G92 X0 Y0|G53 G0 X2|G28 X1|G20 G90|M3 S500|M4 G1 X2 S1:20:300 F900|"
    b"M5|M0|M2|G1 Z-1 F1|N5 T1 (a) ;b|$J=G91 X1 F999|$J=G53 Y2 F99|$$|$#|$G|$I|$X|$C|$F|$F=a|"
    b"$RESUME|$RST=#|$10=1|$11=0.01|$110=9000|$120=1000|$30=255|$27=2|@0 $JOB|@0 $JOB=1,1,0,X|"
    b"@1 G0X1|@1 $END|@2 G1X2").split(b"|")
PIECES = (b"0 - . 9 999999999 .000000001 -0 e : = , * $ @ ( ; X Y Z I J R F S P L G M N G2 G91 nan "
    b"1e39 \x00 \x03 \x7d").split()

def mutated():
    line = random.choice(SEEDS)
    for _ in range(random.randint(0, 3)):
        at, kind = random.randint(0, len(line)), random.randint(0, 5)
        piece = random.choice(PIECES if kind > 1 else SEEDS) if kind != 5 else b""
        line = line[:at] + piece + line[at + random.randint(0, 2) :]
    return seal(line) if line[:1] == b"@" else line

def exchange(line):
    stream.unread, stream.said = line + b"\n", []
    replies = []
    while not replies:
        grbl.receive(m.engine.port.now_ms())
        grbl.work()
        replies = [r for r in stream.said if r == b"ok" or r.startswith(b"error:")]
    grbl.work()
    if len(replies) != 1 or b"Error" in b"".join(stream.said):
        report(repr(line), repr(stream.said))

def impatient(now_ms):
    # Ends pauses, and cuts short moves and dwells that would last for hours.
    global since_ms
    m.resume()
    if now_ms - since_ms > 100:
        since_ms = now_ms
        if not m.engine.done():
            m.supervisor.cancel()

random.seed(%d)
stream, since_ms = Stream(), 0
grbl = Protocol(inkstep.Handle.machine, {"on": "uart", "flow_control": False}, stream)
for number, line in enumerate(%r + [None] * %d):
    if impatient not in m.supervisor.watchers:
        m.supervisor.watchers.append(impatient)
    exchange(line or mutated())
    if number %% 8 == 0:
        stream.unread = bytes([random.choice(b"?!~\x84\x85\x91\x92\x96\x9a\x9e\xa5\xff")])
        grbl.receive(m.engine.port.now_ms())
    if m.state == "alarm" or number %% 24 == 0:
        stream.unread = b"\x18\x18"
        while stream.unread:
            grbl.receive(m.engine.port.now_ms())
        grbl.work()
        exchange(b"$X")
    if number %% 500 == 499:
        m.stop()
        exchange(b"$RST=*")
report("survived")
"""
# Lines that once raised something other than a numbered error.
FOUND = [b"@0 $J-B*f679c882", b"@0 $B=1,1,LX*da3b047c"]


@pytest.mark.parametrize("name", ["plotter", "laser"])
def test_every_line_gets_one_numbered_reply(name):
    count = int(os.environ.get("INKSTEP_FUZZ", "1500"))
    with VirtualBoard(machine_with_grbl(name, protocols=[])) as board:
        (board.root / "jobs" / "a").write_text("G0 X1\n")
        assert run(board, SCRIPT % (count, FOUND, count), limit_s=1e6) == ["survived"]
