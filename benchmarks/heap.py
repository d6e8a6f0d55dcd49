"""Streams lines through the Grbl protocol in MicroPython, and prints the heap in use as it goes.

python benchmarks/heap.py [LINES]
"""

import sys

from inkstep_host import machines
from inkstep_host.virtual.board import VirtualBoard

_SCRIPT = r"""
import gc, inkstep, math
from array import array
from inkstep.protocols.grbl import Protocol

class Sender:
    # Counts characters. Mostly short lines round a circle; now and then everything else.
    sent = answered = errors = 0

    def any(self):
        return 256 * (self.sent < COUNT and self.sent - self.answered < 12)

    def read(self, size):
        text = ""
        for _ in range(10 if size else 0):
            n = self.sent = self.sent + 1
            x, y = 50 + 20 * math.cos(n / 500), 50 + 20 * math.sin(n / 500)
            other = {0: "M5", 1: "M3 S%d" % (n % 999 + 1), 2: "$G", 3: "G99", 4: "?(note)"}
            plain = "G1 X%.3f Y%.3f" % (x, y) + (" F%d" % (9000 + n % 97) if n % 7 == 1 else "")
            text += (other.get(n % 5000, plain) if n > 5 else "F9000") + "\n"
        return text.encode()

    def write(self, data):
        self.errors += data.count(b"error:")
        self.answered += data.count(b"ok\r") + data.count(b"error:")
        return len(data)

inkstep.open()
m, sender, used = inkstep.Handle.machine, Sender(), array("i", range(10))
grbl = Protocol(m, {"on": "uart", "flow_control": False}, sender)
for tenth in range(10):
    while sender.answered < COUNT * (tenth + 1) // 10:
        grbl.receive(m.engine.port.now_ms())
        grbl.work()
        if not grbl.pending:
            m.supervisor.sleep()
    gc.collect()
    used[tenth] = gc.mem_alloc()
assert sender.errors == (COUNT - 3) // 5000 and m.state != "alarm"
print(*used)
"""


def main() -> int:
    count = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    # Coarse steps keep the models quick. The firmware's work for each line is the same.
    motors = [{"name": name, "steps_per_mm": 10} for name in "xy"]
    config = machines.load("plotter", protocols=[], motors=motors)
    with VirtualBoard(config, heap_kb=400) as board:
        used = [int(word) for word in board.run(f"COUNT = {count}\n{_SCRIPT}").split()]
    print(f"bytes in use after each tenth of {count} lines:", *used)
    print("growth from the first half to the second:", max(used[5:]) - max(used[:5]))
    return max(used[5:]) - max(used[:5]) > 1024


if __name__ == "__main__":
    sys.exit(main())
