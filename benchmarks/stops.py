"""Stops a laser in every state and in every way, on the emulated Pico: `stops.py --moments 20`.

Each cell of the table is the longest that the beam stayed on, in ms. A run fails if that is over
the stop's limit, if the beam lights again, or if the board claims a position that the pins deny.
A board is brought to its state once, and forked for each run, so this needs Linux or macOS.
"""

import argparse
import ast
import math
import multiprocessing
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from inkstep_host import machines
from inkstep_host.virtual.emulator import EmulatedPico

# A limit switch is debounced for 8 ms. The promise of 10 ms is for the others.
LIMITS_S = {"kill": 0.01, "lid": 0.01, "limit": 0.012, "soft reset": 0.01}
LIMITS_S |= {"dead player": 0.01, "masked": 0.01}
_PRESS_S, _MASKED_S, _WINDOW_S = 0.15, 0.045, 0.3
_STEPS_MM, _PULL_OFF_STEPS = 80, 160
_SAFE_MM_S = 20  # a little over sqrt(8 * acceleration * junction_deviation)
_PIO0_CTRL_CLEAR = 0x5020_3000
_FLAG = 20  # a free pin, on which the board says that it has got somewhere

_OPEN = (
    "import inkstep, machine, micropython, gc, time; m = inkstep.open(); m.zero()\n"
    f"flag = machine.Pin({_FLAG}, machine.Pin.OUT)\n"
)
_BURN = "m.down(1); m.line(300, 0, 40)\n"
# In a callback, no other callback runs: there are no watchers, and Ctrl-C is not seen.
_STUCK = """
def stuck(_):
    flag(1)
    began = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began) < 700:
        gc.collect()
micropython.schedule(stuck, 0)
while True: pass
"""


def _lines(count: int) -> list[bytes]:
    """Full power, to and fro along X. A new F on each line keeps Python busy."""
    moves = [b"G1 X%.1f F%d\n" % (300 - abs(i / 2 % 600 - 300), 2400 + i % 2) for i in range(count)]
    return [b"M3 S1000\n", *moves[1:]]


class Bench:
    """A laser with its switches, and a sender that counts characters and asks for reports."""

    def __init__(self, state: str) -> None:
        job = b"".join(_lines(800))
        self.pico = pico = EmulatedPico(machines.load("laser"), {"jobs/a": job}, cache=True)
        self.unsent: list[bytes] = []
        self.unanswered: list[int] = []
        self.asked_s = math.inf
        self.pressed: set[str] = set()
        self.steps = dict.fromkeys("xy", 0)
        for axis in "xy":
            pico.on_edge(f"{axis}_step", lambda level, axis=axis: self._step(axis, level))  # type: ignore[misc]
        pico.exec(_OPEN)
        self.at_repl = True
        STATES[state](self)

    def _step(self, axis: str, level: int) -> None:
        self.steps[axis] += level * (2 * self.pico.level(f"{axis}_dir") - 1)
        self._show(f"{axis}_switch")

    def _show(self, role: str) -> None:
        hit = role.endswith("_switch") and self.steps[role[0]] <= -_PULL_OFF_STEPS
        self.pico.drive(role, 0 if hit or role in self.pressed else 1)

    def press(self, role: str, seconds: float = _PRESS_S) -> None:
        def work(action: Callable[[str], None]) -> None:
            action(role)
            self._show(role)

        work(self.pressed.add)
        self.pico.at(self.pico.now + seconds, lambda: work(self.pressed.discard))

    def run(self, seconds: float, until: Callable[[], object] = bool) -> None:
        pico, end = self.pico, self.pico.now + seconds
        while pico.now < end and not until():
            while self.unsent and sum(self.unanswered) + len(self.unsent[0]) <= 128:
                self.unanswered.append(len(self.unsent[0]))
                pico.usb.write(self.unsent.pop(0))
            if pico.now > self.asked_s + 0.02:
                self.asked_s = pico.now
                pico.usb.write(b"?")
            pico.run(min(0.0005, end - pico.now))
            if not self.at_repl:
                *replies, rest = pico.usb.read().split(b"\n")
                pico.usb.received += rest
                del self.unanswered[: sum(each.startswith((b"ok", b"error")) for each in replies)]

    def until(self, done: Callable[[], object]) -> None:
        self.run(20, done)
        if not done():
            raise TimeoutError(f"the state was never reached: {self.pico.usb.log[-5:]}")

    def lit(self) -> bool:
        return bool(self.pico.level("laser"))

    def serve(self, *lines: bytes) -> None:
        self.pico.start("inkstep.serve()")
        self.pico.usb.read_until(b"help]")
        self.at_repl, self.unsent, self.asked_s = False, list(lines), 0

    def at_speed(self) -> None:
        self.until(lambda: self.steps["x"] > 15 * _STEPS_MM)

    # The states

    def idle(self) -> None:
        self.serve(b"M3 S1000\n", b"G1 F2400\n")
        self.run(0.1)

    def checking(self) -> None:
        """The button homes, and then checks the job, all in the timer's callback."""
        self.press("button", 0.05)
        self.until(lambda: self.steps["y"] <= -_PULL_OFF_STEPS)
        self.until(lambda: self.steps["y"] >= 0)
        self.run(0.3)

    def stored_job(self) -> None:
        self.pico.start("m.run('jobs/a', check=False)")
        self.at_speed()

    def background_job(self) -> None:
        self.pico.exec("m.run('jobs/a', False, False)")
        self.at_speed()

    def streaming(self) -> None:
        self.serve(*_lines(800))
        self.at_speed()

    def held(self) -> None:
        self.streaming()
        self.pico.usb.write(b"!")
        self.run(0.1)

    def homing(self) -> None:
        self.serve(b"M3 S1000\n", b"G0 X20\n", b"G4 P0\n", b"$H\n")
        self.until(lambda: self.steps["x"] == 20 * _STEPS_MM)
        self.until(lambda: self.steps["x"] < 19 * _STEPS_MM)

    def repl(self) -> None:
        self.pico.exec(_BURN)
        self.at_speed()

    def python_stuck(self) -> None:
        self.pico.start(_BURN + "time.sleep_ms(100)" + _STUCK)
        self.until(lambda: self.pico.level(_FLAG))

    def usb_unread(self) -> None:
        self.serve(b"M3 S1000\n", b"G1 X300 F2400\n")
        self.at_speed()
        self.pico.usb.reading = False
        self.run(0.2)  # the reports fill every buffer

    # The stops. Each returns when it happened.

    def stop(self, how: str) -> float:
        pico, began = self.pico, self.pico.now
        if how in ("kill", "lid", "limit"):
            self.press("y_switch" if how == "limit" else how)
        elif how == "masked":
            pico.chip.stall(_MASKED_S)
        elif how == "dead player":  # the first thing that rp2.StateMachine(0, ...) does
            pico.chip.rp2040.write_uint32(_PIO0_CTRL_CLEAR, 1)
        else:
            return self._soft_reset()
        return began

    def _soft_reset(self) -> float:
        """Ctrl-C and Ctrl-D, as mpremote sends them, until MicroPython begins to reset."""
        pico, player = self.pico, self.pico.chip.rp2040.pio[0].machines[0]
        self.unsent, self.asked_s, self.at_repl = [], math.inf, True
        for _ in range(100):
            for keys in b"\r\x03", b"\r\x01", b"\x04":
                pico.usb.write(keys)
                self.run(0.05, lambda: not player.enabled)
                if not player.enabled:
                    return pico.now - 0.0005  # when it was last seen running
        raise TimeoutError("the board never reset")

    def belief(self) -> tuple[bool, tuple[float, float]]:
        """Whether the board takes itself to be homed, and where."""
        pico = self.pico
        self.unsent, self.asked_s, self.at_repl, pico.usb.reading = [], math.inf, True, True
        for _ in range(3):
            pico.usb.write(b"\r\x03")
            pico.run(0.1)
        pico.enter_raw_repl()
        pico.chip.clear_stopped_fifos()
        code = "import inkstep; m = inkstep.open(); m.stop(); print((m.homed, m.position))"
        return ast.literal_eval(pico.exec(code).splitlines()[-1])  # type: ignore[no-any-return]

    def stopped_dead(self) -> bool:
        """Whether X ever went from more than a safe speed to no steps at all."""
        gaps = np.diff([*self.pico.rises("x_step"), self.pico.now])
        return bool(np.any((gaps[:-1] < 1 / (_SAFE_MM_S * _STEPS_MM)) & (gaps[1:] > 0.003)))


STATES: dict[str, Callable[[Bench], None]] = {
    "idle": Bench.idle,
    "checking": Bench.checking,
    "stored job": Bench.stored_job,
    "background job": Bench.background_job,
    "streaming": Bench.streaming,
    "held": Bench.held,
    "homing": Bench.homing,
    "REPL": Bench.repl,
    "Python stuck": Bench.python_stuck,
    "USB unread": Bench.usb_unread,
}
_DARK_STATES = ("idle", "checking", "held", "homing")


@dataclass
class Outcome:
    lit_s: float  # after the stop
    homed: bool
    problems: list[str] = field(default_factory=list)


_bench: Bench  # for a forked run


def _run(case: tuple[str, str, int]) -> Outcome:
    (state, how, seed), bench, pico = case, _bench, _bench.pico
    bench.run(random.Random(f"{state} {how} {seed}").uniform(0, _WINDOW_S))
    if state not in _DARK_STATES:
        bench.until(bench.lit)  # a job that outruns Python has dark moments
    was_lit, moment = bench.lit(), bench.stop(how)
    if state == "held" and how in ("kill", "lid", "limit", "dead player"):
        pico.at(moment + 0.05, lambda: pico.usb.write(b"~"))  # which must change nothing
    bench.run(6 if state == "checking" else 0.8)  # a job that was being checked would begin by then
    # A pause that cannot make a motor slip may end, and the job go on.
    until_s = moment + _MASKED_S if how == "masked" and not bench.stopped_dead() else math.inf
    last_s, level = [(0.0, 0), *(edge for edge in pico.edges("laser") if edge[0] < until_s)][-1]
    lit_s = math.inf if level else max(0, last_s - moment)
    homed, position = bench.belief()

    astray_mm = math.dist(position, [bench.steps[axis] / _STEPS_MM for axis in "xy"])
    checks = {
        "the beam was not as the state should have it": was_lit == (state in _DARK_STATES),
        f"the beam was on {lit_s * 1000:.1f} ms later": lit_s > LIMITS_S[how],
        f"it claims a position {astray_mm:.3f} mm astray": homed and astray_mm > 0.001,
        "it is homed after stopping dead": homed and state != "homing" and bench.stopped_dead(),
    }
    return Outcome(lit_s, homed, [problem for problem, failed in checks.items() if failed])


def row(state: str, moments: int) -> dict[str, list[Outcome]]:
    """Each stop's outcomes in one state."""
    global _bench
    _bench = Bench(state)
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        cases = {how: [(state, how, seed) for seed in range(moments)] for how in LIMITS_S}
        waiting = {how: pool.map_async(_run, each, 1) for how, each in cases.items()}
        return {how: result.get() for how, result in waiting.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("states", nargs="*", default=list(STATES))
    parser.add_argument("--moments", type=int, default=5, help="for each cell")
    args, problems = parser.parse_args(), []
    print("A * marks a cell after which the position was marked as lost.")
    print(f"{'':16}" + "".join(f"{how:>13}" for how in LIMITS_S))
    for state in args.states:
        cells = ""
        for how, outcomes in row(state, args.moments).items():
            mark = " " if all(each.homed for each in outcomes) else "*"
            cells += f"{max(each.lit_s for each in outcomes) * 1000:12.1f}{mark}"
            problems += [f"{state}, {how}: {each.problems}" for each in outcomes if each.problems]
        print(f"{state:16}{cells}", flush=True)
    print("\n".join(problems) or "no run failed")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
