"""A quick part of the calibration table: each figure meets its target within Monte Carlo error."""

import re
from pathlib import Path

import pytest

from circxr.validation.calibration.__main__ import main
from circxr.validation.calibration.sections import SECTIONS, WIDE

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
    ("partial-estimates", "20 × 12, amplitude 1.5", "RMSE", 1000),
    ("partial-estimates", "60 × 1 to 40, amplitude 0.5", "RMSE", 500),
    ("partial-estimates", "60 × 1 to 40, amplitude 1.5", "coverage, amplitude", 500),
    ("partial-estimates", "100 × 3, amplitude 1.5", "coverage, peak time", 500),
    ("partial-rich", "20 × 48, amplitude 0.5", "partial over debiased RTS", 500),
    ("partial-sizes", "100 × 3, no rhythm", "rhythmic", 250),
    ("partial-sizes", "8 against 48 samples, amplitude 0.5", "equal rhythms", 1000),
    ("partial-differences", "6 × 12", "coverage, peak time", 1000),
    ("synchrony", "amplitudes 0.7 and 1.5, κ = 8", "partial", 500),
    ("complete", "24 animals, one sample each", "equal rhythms", 1000),
    ("complete", "10 × 24, ρ = 0.8", "rhythmic", 1000),
    ("rare-covariate", "1 of 40 subjects have the level", "size", 250),
    *(
        (section, kind, quantity, 250)
        for kind in ("20 × 12, weak", "one sample an animal, 24", "12 × 24 hourly, ρ = 0.6")
        for section, quantity in (
            ("findings-validity", "false rhythm"),
            ("findings-validity", "false difference"),
            ("findings-validity", "relative bias"),
            ("findings-coverage", "amplitude"),
        )
    ),
    ("findings-validity", "one wearer, a week", "false rhythm", 250),
    ("findings-validity", "12 wearers, one day", "false rhythm", 250),
    ("findings-power", "6 × 12, strong", "rhythm, over the best", 250),
]


@pytest.mark.parametrize(("section", "setting", "quantity", "trials"), QUICK)
def test_target(section, setting, quantity, trials):
    case = CASES[section, setting, quantity]
    value, error = case.run(trials)
    assert case.low - 2 * error <= value <= case.high + 2 * error


def test_the_manual_has_every_row():
    pages = (Path(__file__).parents[2] / "docs").rglob("*.md")
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    rows = [
        f"| {setting} |" if section in WIDE else f"| {setting} | {quantity} |"
        for section, setting, quantity in CASES
    ]
    assert [row for row in rows if row not in text] == []


def test_the_command_replaces_a_marked_table(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- partial-rich -->\nstale\n<!-- end -->\nafter\n", encoding="utf-8")
    main(["--only", "partial-rich", "--trials", "250", "--update", str(page)])
    assert re.fullmatch(
        r"before\n<!-- partial-rich -->\n(\|.*\|\n)+<!-- end -->\nafter\n",
        page.read_text(encoding="utf-8"),
    )
