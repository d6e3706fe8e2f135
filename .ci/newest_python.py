"""Print the path of the newest final release of Python on the path, or under pyenv or uv."""

import os
import re
import subprocess
import sys
from pathlib import Path

PROBE = "import ensurepip, sys; print(*sys.version_info[:4])"


def candidates():
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    uv = Path(os.environ.get("UV_PYTHON_INSTALL_DIR", Path.home() / ".local/share/uv/python"))
    for folder in (
        *map(Path, os.get_exec_path()),
        *pyenv.glob("versions/*/bin"),
        *uv.glob("*/bin"),
    ):
        yield from (p for p in folder.glob("python3*") if re.fullmatch(r"python3(\.\d+)?", p.name))


def version(python):
    """Empty for a pre-release, and for one that cannot run or make an environment."""
    try:
        done = subprocess.run([python, "-c", PROBE], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ()
    *numbers, level = done.stdout.split()
    return tuple(map(int, numbers)) if level == "final" else ()


print(max([sys.executable, *candidates()], key=version))
