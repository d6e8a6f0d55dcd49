"""The desktop side of inkstep: converts drawings to jobs, and gets them to a board.

Start at `convert.pipeline.build_job`. Each folder imports only those below it.

    commands    the command line
    virtual     the virtual board, simulation, the emulated Pico
    board       finding a board, bundling, installing, uploading, streaming, the self-test
    pictures    previews and charts
    convert     readers -> placement -> ordering -> arcs -> writer; raster
    machines    machine and board files, chips, the firmware's planner run here
    base        errors, units, safe files, data files, strokes and paths

`base.aliases` lists the shorter paths that also import, such as `inkstep_host.pipeline`.
"""

from inkstep_host.base import aliases as _aliases

_aliases.install()
__getattr__ = _aliases.attribute
