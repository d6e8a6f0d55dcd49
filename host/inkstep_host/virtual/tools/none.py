"""A pen that is always on the paper."""

import numpy as np

from inkstep_host.machines.fields import Table
from inkstep_host.virtual.pins import Floats, Span


class Model:
    level = 1.0

    def __init__(self, options: Table, model: Table) -> None:
        pass

    def run(self, span: Span) -> tuple[Floats, Floats]:
        return np.zeros(0), np.zeros(0)
