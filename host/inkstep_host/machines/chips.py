"""What the pins of each chip can do, as MicroPython and the firmware's ports use them.

A job is one of those listed in `inkstep_host.machines.parts`. Each check returns why a pin will
not do, in words that follow its name, or None if it will.
"""

from collections.abc import Mapping

Pin = int | str


def _listing(pins: list[str] | list[int]) -> str:
    *most, last = map(str, pins)
    return f"{', '.join(most)} or {last}" if most else last


class Rp2:
    """The RP2040, and the RP2350 in its 30-pin package. A pin is a GPIO number."""

    naming = "a GPIO number from 0 to 29"
    uarts: tuple[int, ...] = (0, 1)
    switch_pins: tuple[Pin, ...] = (*range(2, 23), 26, 27, 28)  # to offer, the best first

    def has(self, pin: object) -> bool:
        return type(pin) is int and 0 <= pin < 30

    def unable(self, pin: Pin, job: str, uart: int) -> str | None:
        if job == "adc" and pin not in range(26, 30):
            return "cannot read a voltage: use 26, 27 or 28"
        if job.startswith("uart_"):
            signal = ("uart_tx", "uart_rx", "uart_cts", "uart_rts").index(job)
            able = [each for each in range(signal, 30, 4) if (each + 4) // 8 % 2 == uart]
            if pin not in able:
                return f"is not a {job[5:].upper()} pin of UART {uart}: use {_listing(able)}"
        return None

    def unpaired(self, a: Pin, b: Pin) -> str | None:
        return None if b == int(a) + 1 else "must be neighbours, with B one above A"

    def counter(self, pin: Pin, job: str) -> str | None:
        """The hardware that this job takes for itself."""
        return f"PWM slice {int(pin) // 2 % 8}" if job in ("tool", "pwm") else None

    def taken(self, beam: bool) -> Mapping[str, str]:
        """Counters that the port keeps, and what for."""
        return {}


def _timers(pins_by_timer: Mapping[int, str]) -> dict[Pin, int]:
    return {pin: timer for timer, pins in pins_by_timer.items() for pin in pins.split()}


class Stm32:
    """The STM32F411 and F401. A pin is named as in the datasheet, such as "PA5"."""

    naming = 'a name from "PA0" to "PC15", in quotes'
    uarts: tuple[int, ...] = (1, 2, 6)
    # Not PA9 and PA10, the REPL's UART, nor PB2, the boot pin, nor those of a Black Pill's flash.
    switch_pins: tuple[Pin, ...] = (
        *("PB10", "PB9", "PB0", "PB1", "PA1", "PA15", "PB3", "PA8"),
        *("PB6", "PB7", "PB8", "PB12", "PB13", "PB14", "PB15"),
    )
    # Where a pin has several timers, this is the one that machine.PWM picks.
    PWM = _timers(
        {
            1: "PA8 PA9 PA10 PA11",
            2: "PA5 PA15 PB3 PB10 PB11",
            3: "PA6 PA7 PB0 PB1 PB4 PB5 PC6 PC7 PC8 PC9",
            4: "PB6 PB7",
            5: "PA0 PA1 PA2 PA3",
            10: "PB8",
            11: "PB9",
        }
    )
    ENCODER_A = _timers({1: "PA8", 2: "PA0 PA5 PA15", 3: "PA6 PB4 PC6", 4: "PB6"})
    ENCODER_B = _timers({1: "PA9", 2: "PA1 PB3", 3: "PA7 PB5 PC7", 4: "PB7"})
    ADC = tuple(
        f"P{port}{number}"
        for port, count in (("A", 8), ("B", 2), ("C", 6))
        for number in range(count)
    )
    # MicroPython fixes a UART's pins when it is built, and stock builds have no RTS or CTS.
    UART: Mapping[tuple[int, str], str] = {
        (1, "uart_tx"): "PA9",
        (1, "uart_rx"): "PA10",
        (2, "uart_tx"): "PA2",
        (2, "uart_rx"): "PA3",
        (6, "uart_tx"): "PC6",
        (6, "uart_rx"): "PC7",
    }

    def has(self, pin: object) -> bool:
        return pin in [f"P{port}{number}" for port in "ABC" for number in range(16)]

    def unable(self, pin: Pin, job: str, uart: int) -> str | None:
        if job == "engine" and str(pin).startswith("PC"):
            return "cannot drive a motor: use a pin of port A or B"
        if job in ("tool", "pwm") and pin not in self.PWM:
            return "has no timer channel, so it cannot make PWM"
        if job == "adc" and pin not in self.ADC:
            return "cannot read a voltage: use PA0 to PA7, PB0 or PB1"
        if job in ("uart_rts", "uart_cts"):
            return "cannot be used: MicroPython has no flow control on this chip's boards"
        if job.startswith("uart_") and pin != self.UART[uart, job]:
            return (
                f"is not the {job[5:].upper()} pin of UART {uart}, which is {self.UART[uart, job]}"
            )
        return None

    def unpaired(self, a: Pin, b: Pin) -> str | None:
        paired = a in self.ENCODER_A and self.ENCODER_A[a] == self.ENCODER_B.get(b)
        return None if paired else "must be channels 1 and 2 of one timer, such as PA6 and PA7"

    def counter(self, pin: Pin, job: str) -> str | None:
        timers = {"tool": self.PWM, "pwm": self.PWM, "encoder_a": self.ENCODER_A}.get(job, {})
        return f"TIM{timers[pin]}" if pin in timers else None

    def taken(self, beam: bool) -> Mapping[str, str]:
        return {"TIM1": "the beam's guard"} if beam else {}


CHIPS: Mapping[str, Rp2 | Stm32] = {
    "rp2040": Rp2(),
    "rp2350": Rp2(),
    "stm32f401": Stm32(),
    "stm32f411": Stm32(),
}
