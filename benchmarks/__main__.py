"""Run the benchmarks and print the table of docs/performance.md."""

import argparse
import importlib
import sys

GROUPS = (
    "peers",
    "fits",
    "pooling",
    "wearables",
    "waveform",
    "free_run",
    "families",
    "genes",
    "findings",
    "resampling",
    "scaling",
    "cluster",
    "reading",
    "explorer",
    "report",
    "planning",
)


def duration(seconds):
    if seconds is None:
        return ""
    if seconds >= 999.5:
        return f"{seconds:,.0f} s"
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def line(row):
    target = row["target"] + ("" if row["met"] else ", **missed**")
    cells = (
        row["work"],
        duration(row["ours"]),
        row["against"] or "",
        duration(row["theirs"]),
        row["result"],
        target,
    )
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that they run")
    options = parser.parse_args()
    print("| Work | Time | Against | Its time | Result | Target |\n|---|---|---|---|---|---|")
    met = True
    for group in options.only:
        for row in importlib.import_module(f"benchmarks.{group}").run(options.quick):
            print(line(row), flush=True)
            met &= bool(row["met"])
    return 0 if met or options.quick else 1


if __name__ == "__main__":
    sys.exit(main())
