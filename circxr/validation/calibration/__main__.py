"""Regenerate the calibration tables: ``python -m circxr.validation.calibration``."""

import argparse
import re
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from circxr.validation.calibration.measures import Case, markdown
from circxr.validation.calibration.sections import SECTIONS, WIDE


def _target(case: Case, value: float) -> str:
    if np.isfinite([case.low, case.high]).all():
        text = f"{case.low:g} to {case.high:g}"
    elif np.isfinite([case.low, case.high]).any():
        text = f"≥ {case.low:g}" if np.isfinite(case.low) else f"≤ {case.high:g}"
    else:
        return ""
    return text if case.low <= value <= case.high else f"{text}, **missed**"


def table(section: str, trials: int | None) -> str:
    """Run one section, printing each figure as it is ready, and return it as Markdown."""
    print(section)
    rows, cells, errors = [], {}, defaultdict(list)
    for case in SECTIONS[section]():
        value, error = case.run(trials)
        figure = with_error = "refused"
        if np.isfinite(value):
            figure, with_error = f"{value:.3f}", f"{value:.3f} ± {error:.3f}"
            errors[case.quantity].append(error)
        target = _target(case, value)
        rows.append([case.setting, case.quantity, with_error, target])
        cells[case.setting, case.quantity] = f"**{figure}**" if "missed" in target else figure
        print(*rows[-1], f"{trials or case.trials:,} trials", sep=" | ", flush=True)
    if section not in WIDE:
        return markdown([["Setting", "Quantity", "Figure ± SE", "Target"], *rows])
    settings, quantities = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    rows = [[row, *(cells.get((row, column), "") for column in quantities)] for row in settings]
    rows.append(["Largest SE", *(f"{max(errors[name], default=0):.3f}" for name in quantities)])
    return markdown([["Setting", *quantities], *rows])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m circxr.validation.calibration")
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument("--trials", type=int, help="a multiple of 250; by default each row's own")
    parser.add_argument(
        "--update",
        type=Path,
        help="a Markdown page, or a folder of them, whose marked tables to replace",
    )
    options = parser.parse_args(arguments)
    if options.trials is not None and (options.trials < 1 or options.trials % 250):
        parser.error(f"--trials must be a positive multiple of 250; got {options.trials}")
    for section in options.only:
        marked = re.compile(rf"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
        page = options.update and _page_with(marked, options.update)
        if options.update and page is None:
            sys.exit(f"{options.update} lacks the markers <!-- {section} --> and <!-- end -->.")
        rows = table(section, options.trials)
        if page:
            text = page.read_text(encoding="utf-8")
            page.write_text(marked.sub(rf"\g<1>{rows}\n\g<2>", text), encoding="utf-8")


def _page_with(marked: re.Pattern[str], place: Path) -> Path | None:
    pages = sorted(place.rglob("*.md")) if place.is_dir() else [place]
    return next((page for page in pages if marked.search(page.read_text(encoding="utf-8"))), None)


if __name__ == "__main__":
    main()
