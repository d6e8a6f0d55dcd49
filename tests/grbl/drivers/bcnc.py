"""Works bCNC's own sender without its window: `bcnc.py PACKAGE PORT JOB`. Prints JSON."""

import gettext
import json
import sys
import time
from pathlib import Path

package, port, job = Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
sys.path[:1] = [str(package / name) for name in ("", "lib", "plugins", "controllers")]
gettext.install("bCNC")

import Utils  # noqa: E402

Utils.loadConfiguration(True)

from CNC import CNC, WAIT  # noqa: E402
from Sender import Sender  # noqa: E402


class Windowless(Sender):
    def disable(self):
        pass


def until(what, condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, (what, CNC.vars["state"], log()[-20:])
        time.sleep(0.02)


def log():
    return list(sender.log.queue)


def position():
    return [CNC.vars["mx"], CNC.vars["my"]]


def answered(line):
    sent = [text for kind, text in log() if kind == Sender.MSG_BUFFER]
    return line in "".join(sent) and len(sent) + 2 <= sum(k == Sender.MSG_OK for k, _ in log())


sender, seen = Windowless(), {}
try:
    sender.open(port, 115200)
    until("connect", lambda: CNC.vars["state"] == "Idle")
    sender.viewSettings()
    until("settings", lambda: "grbl_130" in CNC.vars)
    seen["travel"] = float(CNC.vars["grbl_130"])
    sender.home()
    until("home", lambda: answered("$H") and CNC.vars["state"] == "Idle")
    sender.mcontrol.jog("X12Y7")
    until("jog", lambda: position() == [12, 7] and CNC.vars["state"] == "Idle")
    seen["jogged"] = position()

    sender.initRun()
    for line in CNC.compile(job.read_text().splitlines()):
        if line is not None:
            sender.queue.put(line + "\n" if isinstance(line, str) else line)
    sender.queue.put((WAIT,))
    until("run", lambda: CNC.vars["state"] == "Run" and position()[0] > 30)
    sender.feedHold()
    until("hold", lambda: CNC.vars["state"] == "Hold:0")
    seen["held"] = position()
    time.sleep(0.4)
    seen["still_held"] = position()
    sender.resume()
    until("resume", lambda: CNC.vars["state"] != "Hold:0")
    until("end", lambda: sender.queue.empty() and not sender.sio_wait and answered("M2"))
    sender.purgeController()  # as after every job: hold, reset, and put the modes back
    until("purge", lambda: CNC.vars["state"] == "Idle" and "Grbl 1.1" in str(log()[-200:]))
    sender.sendGCode("G43.1Z0.000")  # the banner can make bCNC drop its own
    time.sleep(0.5)
    seen["errors"] = [text for kind, text in log() if kind == Sender.MSG_ERROR]
finally:
    sender.thread = None
print(json.dumps(seen))
