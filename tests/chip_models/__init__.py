"""Models of chips that no emulator here can boot.

A port's Python runs under CPython against a model of MicroPython's API. Its prebuilt player and
the prebuilt engine run in unicorn against a model of the registers, which refuses any address that
`registers` does not name.
"""
