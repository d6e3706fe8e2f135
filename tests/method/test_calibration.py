"""A quick part of the calibration table: each figure meets its target within Monte Carlo error."""

import re
from pathlib import Path

import pytest

from circxr.simulation.calibration.__main__ import main
from circxr.simulation.calibration.cases import SECTIONS

CASES = {
    (section, case.setting, case.quantity): case
    for section, cases in SECTIONS.items()
    for case in cases()
}
QUICK = [
    ("debias", "small and weak, κ = 2", "bias, debiased", 2000),
    ("debias", "small and weak, κ = 2", "RMSE, debiased", 2000),
    ("debias", "M = 100", "bias, debiased", 2000),
    ("debias", "M = 100, uneven times and 10% gaps", "coverage, debiased", 2000),
    ("debias", "8 against 48 samples, M = 20", "size of equal rhythms, debiased", 500),
    ("detection", "small, no rhythm, K = 1", "size, rhythmic", 5000),
    (
        "detection",
        "small, no rhythm, K = 3, unequal variances and 15% gaps",
        "size, rhythmic",
        5000,
    ),
    ("detection", "small and weak, κ = 2", "power, rhythmic", 5000),
    ("detection", "small and weak, κ = 8", "power, rhythmic", 5000),
    ("ar1", "no rhythm, ρ = 0.9", "size, rhythmic", 750),
    ("ar1", "no rhythm, ρ = 0.9", "size, zero amplitudes", 250),
    ("permutation", "K = 3, equal spread", "size", 1000),
    ("permutation", "the paper's K = 3, small, weak, high spread", "power", 500),
    ("designs", "three cohorts", "size, equal rhythms, permutation", 500),
    ("designs", "crossover", "size, equal rhythms, bootstrap", 500),
    ("designs", "confounded by age, adjusted", "size, equal midlines, bootstrap", 500),
    ("designs", "age without effect", "size, effect on phase", 2000),
    ("period", "no rhythm", "size, cohort", 500),
]


@pytest.mark.parametrize(("section", "setting", "quantity", "trials"), QUICK)
def test_target(section, setting, quantity, trials):
    case = CASES[section, setting, quantity]
    value, error = case.run(trials)
    assert case.low - 2 * error <= value <= case.high + 2 * error


def test_the_manual_has_every_row():
    page = (Path(__file__).parents[2] / "docs" / "choosing-a-test.md").read_text(encoding="utf-8")
    assert all(f"| {setting} | {quantity} |" in page for _, setting, quantity in CASES)


def test_the_command_replaces_a_marked_table(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- debias -->\nstale\n<!-- end -->\nafter\n", encoding="utf-8")
    main(["--only", "debias", "--trials", "250", "--update", str(page)])
    assert re.fullmatch(
        r"before\n<!-- debias -->\n(\|.*\|\n)+<!-- end -->\nafter\n",
        page.read_text(encoding="utf-8"),
    )
