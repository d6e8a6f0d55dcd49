"""Boards without hardware: the virtual board, a job's `simulation` on it, and a Pico `emulator`.

The virtual board is the unchanged firmware in real MicroPython, wired to models of the mechanics.

    MicroPython process                        this process
    firmware -> engine -> onboard/ == pipes == board.py -> rig.py -> motors/ kinematics/ tools/
                                                        <- sensors/

The two run in lock-step on virtual time. The models see only pins.
"""
