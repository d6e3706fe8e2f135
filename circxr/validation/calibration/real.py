"""Calibration on real studies: ``python -m circxr.validation.calibration.real FOLDER``.

The folder holds exports/fitabase_hourlySteps_merged.csv, and in studies/ psykose_controls.zip,
psykose_days.csv, depresjon_hourly.csv, card_triplets.csv and liver_gse108688_counts.csv.gz.
"""

import argparse
from pathlib import Path

from circxr.validation.calibration import genes, real_null, real_records
from circxr.validation.calibration.measures import markdown

STUDIES = {
    "noise": real_null.tables,
    "free-run": real_records.free_run_tables,
    "rest": real_records.rest_tables,
    "splits": real_records.split_tables,
    "genes": genes.tables,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.real", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--trials", type=int, help="by default each table's own")
    options = parser.parse_args(arguments)
    if options.trials is not None and options.trials < 1:
        parser.error(f"--trials must be 1 or more; got {options.trials}")
    trials = [options.trials] if options.trials else []
    try:
        for name in options.only:
            for table in STUDIES[name](options.folder, *trials):
                print(markdown(table), end="\n\n", flush=True)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing; --help lists the files that the folder needs")


if __name__ == "__main__":
    main()
