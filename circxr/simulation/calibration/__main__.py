"""Regenerate the calibration tables: ``python -m circxr.simulation.calibration``."""

import argparse
import re
import sys
from pathlib import Path

import numpy as np

from circxr.simulation.calibration.cases import SECTIONS
from circxr.simulation.calibration.measures import Case


def _target(case: Case, value: float) -> str:
    if np.isfinite([case.low, case.high]).all():
        text = f"{case.low:g} to {case.high:g}"
    elif np.isfinite([case.low, case.high]).any():
        text = f"≥ {case.low:g}" if np.isfinite(case.low) else f"≤ {case.high:g}"
    else:
        return ""
    return text if case.low <= value <= case.high else f"{text}, **missed**"


def table(section: str, trials: int | None) -> str:
    """Run one section, printing each row as it is ready, and return it as Markdown."""
    lines = ["| Setting | Quantity | Figure ± SE | Trials | Target |", "|---|---|---|---|---|"]
    print(section, *lines, sep="\n")
    for case in SECTIONS[section]():
        value, error = case.run(trials)
        cells = (
            case.setting,
            case.quantity,
            f"{value:.3f} ± {error:.3f}",
            f"{trials or case.trials:,}",
            _target(case, value),
        )
        lines.append(f"| {' | '.join(cells)} |")
        print(lines[-1], flush=True)
    return "\n".join(lines)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m circxr.simulation.calibration")
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument("--trials", type=int, help="a multiple of 250; by default each row's own")
    parser.add_argument(
        "--update", type=Path, help="a Markdown page whose marked tables to replace"
    )
    options = parser.parse_args(arguments)
    if options.trials is not None and (options.trials < 1 or options.trials % 250):
        parser.error(f"--trials must be a positive multiple of 250; got {options.trials}")
    for section in options.only:
        marked = re.compile(rf"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
        if options.update and not marked.search(options.update.read_text(encoding="utf-8")):
            sys.exit(f"{options.update} lacks the markers <!-- {section} --> and <!-- end -->.")
        rows = table(section, options.trials)
        if options.update:
            page = options.update.read_text(encoding="utf-8")
            options.update.write_text(marked.sub(rf"\g<1>{rows}\n\g<2>", page), encoding="utf-8")


if __name__ == "__main__":
    main()
