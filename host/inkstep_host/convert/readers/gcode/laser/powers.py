"""Turns the states of a file's beam commands into powers of this machine."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.dialect import Dialect
from inkstep_host.convert.readers.gcode.laser.file import LaserFile
from inkstep_host.convert.readers.gcode.laser.scale import (
    OWN,
    Scale,
    check_scale,
    fan_scale,
    overstated,
    spindle_scale,
)
from inkstep_host.convert.readers.gcode.laser.switches import FULL_BYTE, Switch


class Beam(NamedTuple):
    """The beam during one block, in the machine's S values."""

    powers: tuple[float | None, ...]  # for equal parts of the move; None is travel
    mode: str = "M4"
    standing: bool = False  # it also burns during a dwell


DARK = Beam((None,))


def powered(
    file: LaserFile, switches: Sequence[Switch], fan: int | None, pen: Dialect | None = None
) -> tuple[list[Beam], str]:
    """A beam for each block, and a clause on the scale of S if that plays a part."""
    program = file.program
    rapids_burn = bool(pen and pen.rapids_draw)
    moves = [i for i, (_, s) in enumerate(program) if s.motion] if rapids_burn else file.feeds
    waits = [i for i, (b, _) in enumerate(program) if "G4" in b.codes and switches[i].standing]
    used = {switches[i] for i in moves + waits}
    strongest = max((max(s.powers or ()) for s in used if s.lit and not s.in_bytes), default=0)
    unpowered = [i for i in moves if switches[i].on and switches[i].powers is None]
    assumed = _assumed_power(file, unpowered, pen) if unpowered else None
    scale = _scale(file, fan, strongest)

    @cache
    def convert(switch: Switch) -> Beam:
        if not switch.on:
            return DARK
        if switch.powers is None:
            return Beam((assumed,), "M4") if assumed else Beam((0.0,), switch.mode)
        gain = file.max_power / (FULL_BYTE if switch.in_bytes else scale.full)
        return Beam(tuple(power * gain for power in switch.powers), switch.mode, switch.standing)

    beams = [
        DARK if signals.motion == "G0" and not rapids_burn else convert(switch)
        for (_, signals), switch in zip(program, switches, strict=True)
    ]
    if not strongest or file.options.power_percent or file.options.gcode.s_max:
        return beams, ""
    clause = f"full power is S{scale.full:g}, {scale.reason} (see --s-max)"
    if file.options.gcode.pen != "auto" or pen:  # no line then says how the file was read
        file.warnings += [clause] * (scale.full != file.max_power)
    if strongest == FULL_BYTE < scale.full and scale.reason == OWN and not file.own_job:
        percent = 100 * FULL_BYTE / scale.full
        file.warnings.append(f"S255 burns at {percent:g} %; if it means full, give --s-max 255")
    if warning := overstated(program, file.header, scale.full):
        file.warnings.append(warning)
    return beams, f"; {clause}"


def _assumed_power(file: LaserFile, moves: Sequence[int], pen: Dialect | None) -> float | None:
    """The power of `moves`, which are switched on before the file has given any."""
    if file.signs.strongest and not (pen and pen.name in ("m3s", "m5")):
        file.warn_dark(moves, "the beam is armed, but no S has been given yet")
        return None
    percent = file.options.power_percent
    if not percent:
        if not pen and file.options.gcode.pen == "auto":
            raise InkstepError(
                f"{file.place(moves[0])}: the beam is switched on with no S, which is dark on "
                "Grbl and burns on Marlin; give --power"
            )
        percent = file.default_percent
        file.warnings.append(
            f"the file sets no laser power, so it burns at {percent:g} %; see --power"
        )
    return file.max_power * percent / 100


def _scale(file: LaserFile, fan: int | None, strongest: float) -> Scale:
    if (s_max := file.options.gcode.s_max) is not None:
        if not s_max > 0:
            raise InkstepError("--s-max must be above 0")
        return Scale(s_max, "as given", firm=True)
    if fan is not None:
        scale = fan_scale(strongest)
    elif file.own_job:
        scale = Scale(file.max_power, OWN)
    else:
        scale = spindle_scale(file.program, file.header, file.signs, file.max_power)
    if strongest and not file.options.power_percent:  # which leaves only the ratios to matter
        check_scale(scale, strongest, file.name)
    return scale
