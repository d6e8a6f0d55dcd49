"""A new packet for the `stepper` dialect: command 9 asks for X (0) or Y (1), in tenths of a mm."""

from inkstep import hooks


@hooks.packet("stepper", 9)
def where(m: hooks.Machine, data: bytes) -> int:
    return round(10 * m.position[data[1] & 1]) & 0xFFFF
