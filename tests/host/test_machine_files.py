"""Reading and checking machine files."""

import pytest

from inkstep_host import machines
from inkstep_host.base import resources
from inkstep_host.base.errors import InkstepError

PLOTTER = (resources.MACHINES / "plotter.toml").read_text()


def load_text(tmp_path, data):
    path = tmp_path / "plotter.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return machines.load(path)


def test_the_default_machine():
    config = machines.load("plotter")
    assert (config["work_area"], config["max_speed"]) == ([0, 0, 300, 220], 200)
    assert [motor["steps_per_unit"] for motor in config["motors"]] == [80, 80]
    assert (config["acceleration"], config["tool"]["type"]) == (2000, "pen")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it_is_the_same_machine(tmp_path, encoding):
    text = ("# Größe: 1.8°\n" + PLOTTER).replace("\n", "\r\n")
    assert load_text(tmp_path, text.encode(encoding)) == machines.load("plotter")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_speed", "max_sped", "unknown key max_sped; did you mean max_speed?"),
        ("up_us", "upus", "unknown key tool.upus; did you mean up_us?"),
        ("max_speed = 200", "", "max_speed is missing"),
        ("max_speed = 200", "max_speed = -1", "max_speed must be a number above 0"),
        ("max_speed = 200", "max_speed = nan", "not nan"),
        ("max_speed = 200", "max_speed = 200,5", "line 6"),
        ("invert = false", 'invert = "no"', "motors.invert must be true or false"),
        ('"cartesian"', '"delta"', "kinematics.type must be one of"),
        ("[0, 0, 300, 220]", "[0, 0, 300]", "a list of 4 numbers"),
        ("[0, 0, 300, 220]", "[0, 0, -300, 220]", "each max above its min"),
        ("steps_per_mm = 80", "", "motor x needs either"),
        ('axis = "y"', 'axis = "x"', "[[homing]] must come once"),
        ("format = 1", "model = {backlsh = 1}", "model.backlsh; did you mean backlash?"),
        ("format = 1", "model = {backlash = [1, 2, 3]}", "model.backlash must be a number from 0"),
        ("format = 1", "model = {start = 5}", "model.start must be a list of 2 numbers"),
        ("format = 1", "format = 2", "from a newer inkstep"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    with pytest.raises(InkstepError) as raised:
        load_text(tmp_path, PLOTTER.replace(old, new, 1))
    assert words in str(raised.value) and "plotter.toml" in str(raised.value)


def test_an_unknown_name_lists_the_built_in_machines():
    with pytest.raises(InkstepError, match=r"no machine or file called ploter.*corexy.*plotter"):
        machines.load("ploter")
