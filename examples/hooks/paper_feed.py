"""`M100 P2` lifts the pen and runs a paper feed for 2 seconds. Give `feed` a pin under [pins]."""

from machine import Pin

from inkstep import hooks


@hooks.code("M100")
def feed_paper(m: hooks.Machine, words: hooks.Words) -> None:
    motor = Pin(m.config["pins"]["feed"], Pin.OUT, value=0)
    m.up()
    m.wait()
    try:
        motor.on()
        m.dwell(words.get("P", 1))
        m.wait()
    finally:  # after a stop or an alarm too
        motor.off()
