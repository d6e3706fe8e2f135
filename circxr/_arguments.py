"""The arguments that many public calls share, and their way into the classes of settings."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, TypeVar

Labels = Hashable | Sequence[Hashable] | None
Names = str | Sequence[str] | None
Cluster = str | Literal[False] | None
Arguments = Mapping[str, Any]
"""Those of a public call by name, as ``locals()`` gives them at its start."""
Settings = TypeVar("Settings")


def picked(settings: type[Settings], arguments: Arguments) -> Settings:
    """The dataclass ``settings``, with each field that one of the ``arguments`` is named after."""
    names = [field.name for field in fields(settings)]  # type: ignore[arg-type]
    return settings(**{name: arguments[name] for name in names if name in arguments})
