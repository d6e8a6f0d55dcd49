"""The `$` commands."""

import re

import pytest

from grbl_support import BANNER, check_drawing, connected


@pytest.fixture
def grbl():
    with connected() as sender:
        yield sender


def settings(grbl):
    *lines, _ = grbl.ask("$$")
    return {int(line[1:].split("=")[0]): float(line.split("=")[1]) for line in lines}


def reboot(grbl):
    grbl.port.boot()
    return grbl.until(re.escape(BANNER))


def test_settings_are_grbls_list_with_the_machines_values(grbl):
    values = settings(grbl)
    numbers = [*range(7), *range(10, 14), *range(20, 28), 30, 31, 32]
    assert list(values) == numbers + [n + axis for n in (100, 110, 120, 130) for axis in range(3)]
    expected = {100: 80, 111: 12000, 120: 2000, 130: 300, 131: 220, 22: 1, 23: 3, 30: 1000, 32: 0}
    assert {number: values[number] for number in expected} == expected
    grbl.do(*grbl.ask("$$")[:-1])  # a backup can be written back
    assert settings(grbl) == values


def test_changed_settings_act_and_outlast_a_power_cut(grbl):
    before = settings(grbl)
    changes = {0: 5, 1: 255, 11: 0.02, 20: 0, 21: 0, 25: 1200, 26: 9, 27: 3, 30: 255, 10: 0}
    changes |= {100: 160, 111: 3000, 121: 500, 130: 250, 3: 2}
    grbl.do(*(f"${number}={value}" for number, value in changes.items()))
    reboot(grbl)
    assert settings(grbl) == {**before, **changes, 102: 160, 132: 250, 24: 18.75}
    grbl.do("G0 X10 Y-1", "G4 P0")
    assert grbl.board.rig.position == pytest.approx((20, 1))  # twice the steps, and Y inverted
    assert set(grbl.status()) == {"state", "WPos", "FS", "WCO", "Ov"}

    assert grbl.ask("$RST=$") == ["[MSG:Restoring defaults]", "ok"]
    assert grbl.until("Grbl.*") == [BANNER]
    reboot(grbl)
    assert settings(grbl) == before


def test_refusals_have_grbls_numbers(grbl):
    before = settings(grbl)
    refused = {"$Q": 3, "$999=1": 3, "$100=x": 2, "$100=": 2, "$100=-1": 4, "$100=0": 4}
    refused |= {"$100=nan": 4, "$110=inf": 4, "$0=0": 6, "$13=1": 3, "$32=1": 3, "$J": 16}
    refused |= {"$100": 3, "$RST=x": 3, "$F=none": 60, "$RESUME": 60, "G1 X5": 22}
    for line, code in refused.items():
        assert grbl.ask(line)[-1] == f"error:{code}", line
    grbl.do("G1 X100 F600")
    for line in ("$H", "$C", "$100=50", "$J=X1F100", "$F=a"):
        assert grbl.ask(line)[-1] == "error:8", line
    assert settings(grbl) == before
    with connected(homing=[]) as other:
        assert other.ask("$H")[-1] == "error:5"


def test_work_offsets(grbl):
    grbl.do("G0 X20 Y30", "G10 L20 P2 X0 Y0", "G10 L2 P6 X-1.5 Z2", "G55 G0 X5 Y5", "G92 X1")
    status = grbl.wait_for("Idle")
    assert (status["MPos"], status["WCO"]) == ([25, 35, 0], [24, 30, 0])
    assert grbl.ask("$#")[8] == "[G92:4.000,0.000,0.000]"
    grbl.do("G53 G0 X2 Y3", "G4 P0")
    assert grbl.board.rig.position == pytest.approx((2, 3))
    reboot(grbl)
    lines = grbl.ask("$#")
    assert lines[1] == "[G55:20.000,30.000,0.000]" and lines[5] == "[G59:-1.500,0.000,2.000]"
    assert lines[8:] == [
        "[G92:0.000,0.000,0.000]",
        "[TLO:0.000]",
        "[PRB:0.000,0.000,0.000:0]",
        "ok",
    ]


@pytest.mark.parametrize(
    ("name", "line", "query", "shown"),
    [
        ("grbl.json", "G10 L2 P1 X%d", "$#", "[G54:7.000,0.000,0.000]"),
        ("settings.json", "$26=%d", "$$", "$26=7"),
    ],
)
def test_a_torn_file_falls_back_to_the_last_good_one_and_says_so(grbl, name, line, query, shown):
    grbl.do(line % 7, line % 9)
    path = grbl.board.root / name
    path.write_bytes(path.read_bytes()[:-4])
    said = "".join(reboot(grbl)) + grbl.port.printed
    assert f"[MSG:{name} is damaged; using the last good one]" in said
    assert shown in grbl.ask(query)


def test_check_mode_finds_errors_and_moves_nothing(grbl):
    assert grbl.ask("$C") == ["[MSG:Enabled]", "ok"]
    assert grbl.status()["state"] == "Check"
    replies = grbl.stream(["M3", "G1 X50 F100", "G10 L2 P1 X9", "G0 X400", "G5", "M0", "M2"])
    assert replies == ["ok", "ok", "ok", "error:15", "error:20", "ok", "ok"]
    assert grbl.ask("$C") == ["[MSG:Disabled]", "ok"]
    assert grbl.until("Grbl.*") == [BANNER]
    status = grbl.status()
    assert (status["state"], status["WCO"]) == ("Idle", [0, 0, 0])
    assert not grbl.board.rig.trace.rows()[:, 1:].any()


def test_stored_jobs_are_listed_run_and_resumed(grbl):
    job = b"G0 X10 Y10\nM3\nG1 X60 F3000\nY40\nX10\nM5\n"
    (grbl.board.root / "jobs" / "Cat 1.gcode").write_bytes(job)
    assert grbl.ask("$F") == [f"[FILE:Cat 1.gcode|SIZE:{len(job)}]", "ok"]
    grbl.do("$H", "$F=Cat 1.gcode")
    assert grbl.status()["state"] == "Run"
    grbl.sleep(1.7)
    assert grbl.ask("G0 X0")[-1] == "error:8"
    grbl.reset()
    grbl.sleep(0.1)
    assert 10 < grbl.board.rig.position[1] < 40
    grbl.do("$RESUME")
    grbl.wait_for("Idle")
    check_drawing(grbl.board.rig.trace.rows(), [[(10, 10), (60, 10), (60, 40), (10, 40)]])
