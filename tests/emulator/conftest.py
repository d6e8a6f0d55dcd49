import os

import pytest

from inkstep_host.virtual.emulator import IMAGE_VARIABLE, EmulatedPico


@pytest.fixture(scope="session")
def pico():
    """`pico("plotter", files={...})` powers on an emulated Pico with that machine installed."""
    if not os.environ.get(IMAGE_VARIABLE):
        pytest.skip(f"{IMAGE_VARIABLE} is not set to a stock MicroPython image for the Pico")
    return EmulatedPico
