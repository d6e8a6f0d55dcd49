"""Chooses which of a file's commands switch the beam.

A file that has any sign of beam control is read by those commands alone. One that has none, or
that a flag calls a file for a pen, burns where its pen is down.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from inkstep_host.base.errors import InkstepError
from inkstep_host.convert.readers.gcode.dialect import LEVELS, Dialect, detect_dialect
from inkstep_host.convert.readers.gcode.laser.file import LaserFile
from inkstep_host.convert.readers.gcode.laser.pen_files import burnt_dialect, omissions
from inkstep_host.convert.readers.gcode.laser.powers import Beam, powered
from inkstep_host.convert.readers.gcode.laser.switches import (
    FULL_BYTE,
    Switch,
    follow_fan,
    follow_spindle,
    given_powers,
)

_BY_BEAM = ("auto", "m3", "s")  # the values of --pen that do not call it a file for a pen


@dataclass
class Reading:
    """A file as a laser takes it. `pen` is the value of --pen that stands for it."""

    pen: str
    description: str
    beams: list[Beam]  # one for each block
    marlin: bool = False
    unused: frozenset[str] = frozenset()  # codes that have no say in the beam


def read_beams(file: LaserFile) -> Reading:
    """Raises InkstepError, naming the flag that settles it, if the file can be read two ways."""
    return _Reader(file).read()


class _Reader:
    def __init__(self, file: LaserFile) -> None:
        self._file, self._flags = file, file.options.gcode
        self._program, self._signs, self._feeds = file.program, file.signs, file.feeds
        self._name = file.name

    def read(self) -> Reading:
        flags, signs = self._flags, self._signs
        if flags.pen == "auto" and flags.pen_down is not None:
            pen = detect_dialect(self._program, flags, self._name).name
            flags = self._flags = replace(flags, pen=pen if pen in LEVELS else "auto")
        has_signs = (
            signs.sets_beam or signs.stops or self._file.own_job or flags.beam_fan is not None
        )
        if flags.pen in _BY_BEAM and (has_signs or flags.pen != "auto"):
            reading = self._by_beam()
        else:
            reading = self._by_pen(burnt_dialect(self._program, flags, has_signs, self._name))
        reading.marlin |= signs.marlin or self._file.header.firmware == "marlin"
        return reading

    def _by_beam(self) -> Reading:
        fan = self._choose_fan()
        switches = self._follow(fan)
        if fan is not None:
            pen, how, unused = "m3", "M106 burns, and G0, S0 and M107 are dark", {"M3", "M4"}
        else:
            self._check_s_while_off(switches)
            pen, on = ("s", "S burns with no M3") if self._s_arms() else ("m3", "M3 or M4 burns")
            how, unused = f"{on}, and G0, S0 and M5 are dark", {"M106", "M107"}
        beams, scale = powered(self._file, switches, fan)
        if self._flags.pen == "auto" and not self._file.own_job:
            self._check_for_pen(beams)
        if len({signals.z_mm for _, signals in self._program} - {None}) > 1:
            self._file.warnings.append("left out the moves of Z, so all passes have one focus")
        return Reading(pen, how + scale, beams, fan is not None, frozenset({*unused, "M280"}))

    def _by_pen(self, dialect: Dialect) -> Reading:
        """Burn where the pen is down. M5, S0 and powers still hold, unless they are the pen."""
        program = self._program
        downs = [dialect.is_down(signals) for _, signals in program]
        fan = None
        if self._signs.sets_beam and dialect.name not in ("m3s", "m5"):
            switches = self._follow(fan := self._choose_fan())
            if dark := [i for i in self._feeds if downs[i] and not switches[i].on]:
                self._file.warn_dark(dark, "the pen is down, but the file has the beam off")
            if lifted := [i for i in self._feeds if switches[i].lit and not downs[i]]:
                self._file.warn_dark(lifted, "the file has the beam on, but the pen is up")
        else:
            switches = [Switch(True, None, "M4", False)] * len(program)
        off = Switch(False, None, "M4", False)
        switches = [switch if down else off for switch, down in zip(switches, downs, strict=True)]
        beams, _ = powered(self._file, switches, fan, dialect)
        self._file.warnings += omissions(program, dialect)
        return Reading(dialect.name, dialect.description, beams)

    # Which commands are the beam's.

    def _s_arms(self) -> bool:
        pen, signs = self._flags.pen, self._signs
        return pen == "s" or (pen != "m3" and bool(signs.strongest) and not signs.arms)

    def _follow(self, fan: int | None) -> list[Switch]:
        if fan is None:
            return list(follow_spindle(self._program, self._s_arms()))
        return list(follow_fan(self._program, fan, self._signs))

    def _choose_fan(self) -> int | None:
        """The fan output that the beam is wired to, if it is."""
        flags, signs, fans = self._flags, self._signs, self._signs.running_fans
        if flags.beam_fan is not None:
            if flags.beam_fan not in signs.fans:
                raise InkstepError(
                    f"{self._name}: --beam-fan {flags.beam_fan} was given, but no M106 sets it"
                )
            return flags.beam_fan
        if not fans or flags.pen == "s":
            return None
        choices = " or ".join(f"--beam-fan {fan}" for fan in fans[:4])
        if not (signs.arms or signs.strongest):
            if len(fans) > 1:
                raise InkstepError(
                    f"{self._name}: M106 runs {len(fans)} outputs; name the beam's with {choices}"
                )
            return fans[0]
        if flags.pen == "auto" and not all(map(self._only_blows, fans)):
            rival, pen = ("M3 or M4", "m3") if signs.arms else ("S on the moves", "s")
            raise InkstepError(
                f"{self._name}: both M106 and {rival} may be the beam; give {choices} if it is "
                f"M106, or else --pen {pen}"
            )
        return None

    def _only_blows(self, fan: int) -> bool:
        """Whether a fan just runs throughout, while other commands work the beam."""
        speeds = list(follow_fan(self._program, fan, self._signs))
        spindle = self._follow(None)
        steady = {speeds[i].powers for i in self._feeds}
        states = {(spindle[i].on, spindle[i].powers) for i in self._feeds}
        if len(steady) > 1 or not any(spindle[i].lit for i in self._feeds):
            return False
        span = self._program[self._feeds[0] : self._feeds[-1]]
        stopped = any("M107" in block.codes for block, _ in span)
        return not stopped and (len(states) > 1 or steady <= {(0.0,), (FULL_BYTE,)})

    def _check_s_while_off(self, switches: Sequence[Switch]) -> None:
        """An S after M5 is dark on Grbl, and burns on Smoothieware and in Marlin's inline mode."""
        program, is_auto = self._program, self._flags.pen == "auto"
        if not self._signs.strongest or self._flags.pen == "s":
            return
        if self._s_arms():
            stops = (i for i, (block, _) in enumerate(program) if "M5" in block.codes)
            stop = next(stops, len(program))
            disputed = [i for i in self._feeds if i > stop and switches[i].lit]
        else:
            off = [i for i in self._feeds if not switches[i].on]
            asked = [i for i in off if max(given_powers(program[i][0]) or (0,)) > 0]
            disputed = [i for i in asked if switches[i].inline and is_auto]
            if asked:
                self._file.warn_dark(
                    asked, "S asks for power, but no M3 or M4 is on (--pen s burns there)"
                )
        if disputed:
            raise InkstepError(
                f"{self._file.place(disputed[0])}: S asks for power after M5, with no new M3; "
                "--pen s burns there, as Smoothieware and Marlin do, and --pen m3 stays dark"
            )

    def _check_for_pen(self, beams: Sequence[Beam]) -> None:
        """Refuse, or point out, a file whose beam commands may be a pen's, or just left over."""
        program, signs = self._program, self._signs
        if self._feeds and not any(any(beams[i].powers) for i in self._feeds):
            pen = detect_dialect(program, self._flags, self._name).name
            if pen == "m5" or not signs.sets_beam:
                raise InkstepError(
                    f"{self._name}: the file's own commands never burn, but it may be for a pen; "
                    f"--pen {pen} burns it as one, and --pen m3 runs it dark"
                )
        given = [(block, powers) for block, _ in program if (powers := given_powers(block))]
        levels = sorted({powers[0] for _, powers in given})
        is_angle = len(levels) == 2 and levels[0] > 1 and levels[1] <= 180
        if is_angle and all("M3" in block.codes for block, _ in given):
            self._file.warnings.append(
                f"took S{levels[0]:g} and S{levels[1]:g} for powers; if they are a servo's angles, "
                "give --pen m3s"
            )
