"""Find the file of a public data set: in ``CIRCXR_DATA``, in the cache, or on the web."""

import os
from dataclasses import dataclass
from pathlib import Path

from circxr._optional import require


@dataclass(frozen=True)
class Source:
    """A third-party file, where it is published, and its terms."""

    name: str
    url: str
    sha256: str
    citation: str
    license: str


def fetch(source: Source) -> Path:
    """The local path of ``source``. Only a download is held to the checksum."""
    if folder := os.environ.get("CIRCXR_DATA"):
        path = Path(folder).expanduser() / source.name
        if not path.is_file():
            raise FileNotFoundError(
                f"CIRCXR_DATA is set to {folder}, which holds no {source.name}. Save {source.url} "
                "there, or unset CIRCXR_DATA to have it downloaded."
            )
        return path

    pooch = require("pooch", "datasets")
    by_hand = (
        f"Fetch {source.url} another way, save it as {source.name} in any folder, and set the "
        "environment variable CIRCXR_DATA to that folder. "
        "circxr.datasets.load_example() needs no download."
    )
    cache = pooch.os_cache("circxr")
    try:
        return Path(pooch.retrieve(source.url, f"sha256:{source.sha256}", source.name, cache))
    except OSError as error:  # The errors of requests are OSErrors too.
        raise OSError(
            f"Could not download {source.name} to {cache} ({type(error).__name__}). {by_hand}"
        ) from error
    except ValueError as error:
        raise OSError(
            f"The download of {source.name} does not have the expected SHA-256 checksum "
            f"{source.sha256}, and was discarded. Try again, or: {by_hand}"
        ) from error
