"""The linkages that bend lines, and the sensors that guard a pen."""

from inkstep_host.machines.fields import Invalid, Table, choice, number, numbers, positive
from inkstep_host.machines.parts import Part

_TOLERANCE = {"tolerance": number(0.01, 0.001, 1)}


def _check_start(options: Table, config: Table) -> None:
    import inkstep
    from inkstep.errors import MachineError

    try:
        kinematics = inkstep.load("kinematics." + options["type"]).Kinematics(options)
    except MachineError as error:
        raise Invalid(f"kinematics: {error}") from None
    try:
        kinematics.to_motors(*config["start"])
    except MachineError as error:
        raise Invalid(f"start: {error}") from None


def _check_arm(options: Table, config: Table) -> None:
    for key in ("shoulder_limits", "elbow_limits"):
        low, high = options[key]
        if not low < high <= low + 360:
            raise Invalid(f"kinematics.{key} must be [min, max], at most 360 degrees apart")
    _check_start(options, config)


PARTS = [
    Part(
        "kinematics",
        "scara",
        {
            "links": numbers(2),
            "offsets": numbers(2, [0, 0]),
            "base": numbers(2, [0, 0]),
            "elbow_side": choice((1, -1), 1),
            "shoulder_limits": numbers(2, [-180, 180]),
            "elbow_limits": numbers(2, [-180, 180]),
            "coupling": number(0, -10, 10),
            **_TOLERANCE,
        },
        modules=lambda arm: ["motion.curved", "jobs.waypoints"],
        finish=_check_arm,
    ),
    Part(
        "kinematics",
        "wall",
        {"anchor": numbers(2), "spacing": positive(), **_TOLERANCE},
        modules=lambda wall: ["motion.curved"],
        finish=_check_start,
    ),
    Part(
        "sensors",
        "range",
        {"distance": number(35, 20, 4000), "clear_s": number(1, 0, 3600)},
        pins=lambda sensor: {"range_trigger": "output", "range_echo": "input"},
    ),
    Part(
        "sensors",
        "force",
        {"threshold": positive(0.5, 1), "samples": number(8, 1, 200)},
        pins=lambda sensor: {"force": "adc"},
    ),
]
