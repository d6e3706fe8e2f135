"""The table of poolings."""

from collections.abc import Mapping
from typing import Any

from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.none import NoPooling
from circxr.core.subjects.pooling.partial import PartialPooling

POOLINGS: dict[str, type[Pooled]] = {
    "none": NoPooling,
    "partial": PartialPooling,
    "complete": CompletePooling,
}


def pooling_of(attrs: Mapping[Any, Any]) -> type[Pooled]:
    """That of a result. The earliest results name none."""
    return POOLINGS[attrs.get("pooling", "none")]
