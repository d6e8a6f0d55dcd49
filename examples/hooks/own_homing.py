"""Home on one switch, `corner`, which the carriage can press at the low end of either axis."""

from machine import Pin

from inkstep import hooks
from inkstep.errors import Alarm


@hooks.homing
def home(m: hooks.Machine) -> None:
    switch = Pin(m.config["pins"]["corner"], Pin.IN, Pin.PULL_UP)
    for dx, dy in (1, 0), (0, 1):
        for _ in range(1600):  # 320 mm, a little at a time
            m.move(m.target[0] - 0.2 * dx, m.target[1] - 0.2 * dy)
            m.wait()
            if not switch():
                break
        else:
            raise Alarm("homing: the corner switch was not reached", 9)
        m.move(m.target[0] + 2 * dx, m.target[1] + 2 * dy)
    m.zero(0, 0)
