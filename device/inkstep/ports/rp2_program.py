"""The RP2 port's PIO program. One instruction takes one of the engine's ticks.

An event's first word is 16 bits of wait, 11 bits of pulse width and 5 bits that say where to jump.
Every kind of event sits out the pulse width, so the time between two events is only their wait.
"""

# The assembler supplies the instructions' names.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, attr-defined"
import rp2


@rp2.asm_pio(autopull=True, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def program() -> None:
    out(x, 16)  # 0: stalls here when there are no events
    label("wait")
    jmp(x_dec, "wait")
    out(x, 11)
    out(pc, 5)

    out(isr, 32)  # 4: tool. DMA takes the value from the RX FIFO to the PWM
    push(noblock)
    jmp("pulse")

    out(y, 32)  # 7: level
    mov(pins, y)
    jmp("pulse")

    nop()  # 10: step
    out(pins, 32)[1]

    label("pulse")
    jmp(x_dec, "pulse")
    mov(pins, y)
    wrap()

    # 14: the guard, on a slow state machine of its own. Progress sets x again. Should it stop,
    # DMA takes the value in OSR to the register that overrides the beam's pin.
    label("guard")
    jmp(x_dec, "guard")
    mov(isr, osr)
    push(noblock)
    jmp("guard")
