"""Parts of error messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def listing(names: Iterable[Any], most: int = 12) -> str:
    names = [name.item() if isinstance(name, np.generic) else name for name in names]
    rest = f", ... ({len(names)} in all)" if len(names) > most else ""
    return (", ".join(map(repr, names[:most])) or "none") + rest
