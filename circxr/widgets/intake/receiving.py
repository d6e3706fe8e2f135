"""Files from the browser, put together from their pieces and kept beside the notebook."""

import filecmp
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from circxr.io.limits import size_text

LIMIT_MB = 100  # of a file; reading takes up to five times that in memory, and Binder has 2 GB
FOLDER = "circxr-uploads"


def _staging_folder() -> Path:
    """Inside the folder of uploads; or inside a temporary one, if that cannot be written to."""
    try:
        Path(FOLDER).mkdir(exist_ok=True)
        return Path(FOLDER, Path(tempfile.mkdtemp(prefix=".part-", dir=FOLDER)).name)
    except OSError:
        return Path(tempfile.mkdtemp(prefix=".part-", dir=tempfile.mkdtemp(prefix=FOLDER)))


def _kept(staged: list[Path]) -> list[Path]:
    """Under their own names, which can label subjects, and never over a different file."""
    staging = staged[0].parent
    numbered = (staging.parent / str(number) for number in itertools.count(2))

    def is_free(file: Path, folder: Path) -> bool:
        there = folder / file.name
        return not folder.is_file() and (not there.exists() or filecmp.cmp(file, there, False))

    folders = itertools.chain([staging.parent], numbered)
    folder = next(f for f in folders if all(is_free(file, f) for file in staged))
    folder.mkdir(exist_ok=True)
    for file in staged:
        os.replace(file, folder / file.name)
    staging.rmdir()
    return [folder / file.name for file in staged]


def keep(name: str, content: bytes) -> Path:
    """Save a file as if it had been uploaded."""
    (file := _staging_folder() / name).write_bytes(content)
    return _kept([file])[0]


class Receiver:
    """Hears a `FileButton`. After ``begun`` it calls either ``arrived`` or ``failed``."""

    def __init__(
        self,
        begun: Callable[[], None],
        arrived: Callable[[list[Path]], None],
        failed: Callable[[Exception], None],
    ) -> None:
        self._begun, self._arrived, self._failed = begun, arrived, failed
        self._sizes: dict[Path, int] = {}
        """What the browser promised of each file that is under way."""

    def __call__(self, message: dict[str, Any], piece: bytes) -> bool:
        try:
            if message["step"] == "begin":
                self._begin(message["files"])
            elif message["step"] == "fail":
                raise ValueError(f"The file could not be sent: {message['reason']}")
            elif not self._sizes:
                raise ValueError("The upload was interrupted. Choose the file again.")
            elif message["step"] == "piece":
                with list(self._sizes)[message["file"]].open("ab") as file:
                    file.write(piece)
            else:
                self._end()
        except (ValueError, OSError) as error:
            self._discard()
            self._failed(error)
            return False
        return True

    def _begin(self, files: list[dict[str, Any]]) -> None:
        self._discard()
        self._begun()
        for file in files:
            if file["size"] > LIMIT_MB * 2**20:
                raise ValueError(
                    f"{file['name']} has {size_text(file['size'])}, over the limit of {LIMIT_MB} "
                    "MB, so nothing was read. Choose a zipped copy, or split it into several files."
                )
        names = [PureWindowsPath(file["name"]).name for file in files]  # without any folder
        if len({name.casefold() for name in names} - {"", ".."}) < len(names):
            raise ValueError("Each file needs a name of its own. Rename them, or zip their folder.")
        folder = _staging_folder()
        self._sizes = {folder / name: file["size"] for name, file in zip(names, files, strict=True)}
        for path in self._sizes:
            path.touch()

    def _end(self) -> None:
        for path, size in self._sizes.items():
            if path.stat().st_size != size:
                raise ValueError(f"{path.name} did not arrive whole. Choose it again.")
        paths, self._sizes = _kept(list(self._sizes)), {}
        self._arrived(paths)

    def _discard(self) -> None:
        if self._sizes:
            shutil.rmtree(next(iter(self._sizes)).parent, ignore_errors=True)
        self._sizes = {}
