"""Rerun the paper's two simulation studies. An interrupted run resumes with the same result."""

import argparse
import sys
import time
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from circxr.validation.paper import summary, trials
from circxr.validation.paper.settings import SETTINGS
from circxr.validation.paper.sharing import measure_sharing


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    settings = [setting for setting in SETTINGS if fnmatch(setting.name, args.only)]
    if not settings:
        names = ", ".join(setting.name for setting in SETTINGS)
        parser.error(f"--only {args.only} matches no setting. They are: {names}")
    if args.trials < 2 or args.resamples < 1 or args.seed < 0:
        parser.error("--trials must be at least 2, --resamples at least 1 and --seed at least 0")
    checkpoints = args.checkpoints or args.output / "checkpoints"
    options = {"n_trials": args.trials, "n_resamples": args.resamples, "seed": args.seed}
    args.output.mkdir(parents=True, exist_ok=True)
    wall, cpu = time.perf_counter(), time.process_time()

    if args.sharing:
        tables = {"sharing": measure_sharing(**options, progress=True)}
        print(tables["sharing"].round(4).to_string(index=False))
    else:
        try:
            results = trials.run(settings, **options, checkpoints=checkpoints, progress=True)
        except KeyboardInterrupt:
            sys.exit("Interrupted. The same command goes on from the last finished block.")
        tables = summary.summarise(results)
        if (args.published / "published_two_cohorts.csv").exists():
            tables["comparison"] = summary.compare(tables, args.published)
            print(summary.agreement(tables["comparison"]).round(3).to_string())
        else:
            print(f"Not compared with the paper: its tables are not in {args.published}.")
    for name, table in tables.items():
        table.round(5).to_csv(args.output / f"{name}.csv", index=False)
    print(f"Wrote {', '.join(f'{name}.csv' for name in tables)} to {args.output}")
    print(f"Took {time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} s of CPU)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m circxr.validation.paper", description=__doc__)
    add = parser.add_argument
    default = " (default: %(default)s)"
    add("--output", type=Path, default="paper-study", help="folder for the tables" + default)
    add("--checkpoints", type=Path, help="folder for finished blocks (default: in the output)")
    add("--published", type=Path, default="data/paper", help="the paper's tables" + default)
    add("--only", default="*", help="settings to run, such as 'one_cohort-1-*'" + default)
    add("--trials", type=int, default=1000, help="trials in each setting" + default)
    add("--resamples", type=int, default=1000, help="resamples in each test" + default)
    add("--seed", type=int, default=0, help="random seed" + default)
    add("--sharing", action="store_true", help="instead, compare shared and independent resamples")
    return parser


if __name__ == "__main__":
    main()
