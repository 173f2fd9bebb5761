"""A life's check-ups measure what the same steps do when they are written out, with or without skipping."""

import numpy as np
import pytest
from case_helpers import problem
from run_helpers import rows, solve

CYCLE = ["Discharge at 1C for 10 minutes", "Charge at 1C until 4 V"]
TEST = [
    "Charge at C/2 until 4.1 V",
    "Discharge at C/2 for 20 minutes",
    {"repeat": 2, "steps": ["Rest for 1 minute", "Discharge at 1C for 10 s"]},
    "Discharge at C/2 until 3.3 V",
    "Charge at 1C until 4 V",
]
AGEING = {
    "parameters": "okane2022",
    "thermal": "isothermal",
    "initial.soc": 0.7,
    "ageing.sei": "solvent-diffusion limited",
    "negative_electrode.solvent_diffusivity": 1e-19,
    "output.interval": 300,
}
CAPACITY, CHARGE = "Capacity [A.h]", "Discharge capacity [A.h]"


def life(repeat, every, **more):
    return [{"repeat": repeat, "steps": CYCLE, "checkup": {"every": every, "steps": TEST}} | more]


def test_each_has_a_row_and_its_curves_and_a_resume_loses_none(tmp_path):
    settings = AGEING | {"output.cycles": [1]}
    solve(tmp_path / "life", life(3, 2), settings)
    ours = solve(tmp_path / "life", life(5, 2), settings, resume=True)
    flat = [*TEST[:2], *TEST[2]["steps"] * 2, *TEST[3:]]
    written_out = solve(tmp_path / "flat", flat + (2 * CYCLE + flat) * 2 + CYCLE, AGEING)
    capacities = [
        rows(written_out, first + 6)[CHARGE][-1] - rows(written_out, first + 1)[CHARGE][0] for first in (0, 12, 24)
    ]

    checkups = ours.checkups
    assert list(checkups["Cycle"]) == [0, 2, 4] and list(ours.cycles["Cycle"]) == [1, 2, 3, 4, 5]
    assert checkups[CAPACITY] == pytest.approx(capacities, rel=1e-5)
    assert checkups["SoH"] == pytest.approx(np.divide(capacities, capacities[0]), rel=1e-5)
    assert checkups["LLI [%]"][-1] == pytest.approx(rows(written_out, 31)["LLI [%]"][-1], rel=1e-4)
    curves = ours.checkup_curves(4)
    assert set(curves["Step"]) == set(range(24, 32)) and not curves["Cycle"].any()
    assert np.ptp(curves[CHARGE]) == pytest.approx(capacities[2], rel=1e-5)
    assert [set(rows(ours, step)["Cycle"]) for step in (8, 9, 33)] == [{1}, {1}, {5}]


def test_skipping_lands_on_them_and_they_end_the_life(tmp_path):
    steps = [*life(1000, 20, until="93% capacity"), "Rest for 1 s"]
    right = solve(tmp_path / "all", steps, AGEING)
    ours = solve(tmp_path / "skipping", steps, AGEING | {"ageing.skip_cycles": True})
    health = right.checkups["SoH"]
    assert health[-1] < 0.93 < health[-2] and len(health) > 2
    assert list(ours.checkups["Cycle"]) == list(right.checkups["Cycle"]) == list(20 * np.arange(len(health)))
    assert 1 - ours.checkups["SoH"] == pytest.approx(1 - health, rel=0.01)
    assert ours.cycles["Simulated"][19::20].all() and ours.cycles["Simulated"].mean() < 0.7
    assert "reached 93% of its capacity in the check-up after pass" in ours.summary["notices"][-1]
    assert ours.timeseries["Current [A]"][-1] == 0


def test_a_cycle_or_a_checkup_that_ends_with_a_blocks_condition_has_its_row(tmp_path):
    pulses = {"repeat": 100, "until": "0.01 A.h", "steps": ["Discharge at 1 A for 10 s", "Rest for 1 s"]}
    steps = [{"repeat": 2, "steps": ["Rest for 1 s", pulses], "checkup": {"every": 1, "steps": [pulses]}}]
    result = solve(tmp_path, steps)
    assert result.cycles["Discharged [A.h]"] == pytest.approx([0.01] * 2)
    assert result.checkups[CAPACITY] == pytest.approx([0.01] * 3)
    assert not result.checkups["LLI [%]"].any()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("protocol", "cause"),
    [
        ({"repeat": 2, "steps": life(2, 1)}, "only an outermost repeat can have"),
        ({"steps": CYCLE, "checkup": {"every": 1, "steps": ["Rest for 1 s"]}}, "none is a discharge"),
        ({"steps": CYCLE, "checkup": {"steps": TEST}}, "protocol.checkup.every: is missing"),
        ({"steps": life(2, 0)}, "checkup.every: must be"),
        ({"steps": CYCLE, "checkup": {"every": 1, "steps": ["Discharge at 1C", "Rset"]}}, "checkup.steps[2]"),
    ],
)
def test_a_checkup_that_cannot_be_run_is_refused(protocol, cause):
    assert cause in problem(protocol=protocol)
