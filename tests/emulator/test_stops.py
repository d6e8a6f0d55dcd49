"""Every state against every stop, at one seeded moment each. See benchmarks/stops.py."""

import pytest
import stops

from inkstep_host.virtual.emulator import fast


@pytest.mark.parametrize("state", stops.STATES)
def test_each_stop_darkens_the_beam_and_leaves_no_false_position(pico, state):
    if not fast.loop_class():
        pytest.skip("this needs the cache model, and so the emulator's fast loop")
    outcomes = stops.row(state, moments=1)
    assert {how: each.problems for how, (each,) in outcomes.items()} == {
        how: [] for how in stops.LIMITS_S
    }
    assert not outcomes["kill"][0].homed and not outcomes["dead player"][0].homed
    assert outcomes["lid"][0].homed or state == "homing"
