"""The table of poolings."""

from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.none import NoPooling
from circxr.core.subjects.pooling.partial import PartialPooling

POOLINGS: dict[str, type[Pooled]] = {
    "none": NoPooling,
    "partial": PartialPooling,
    "complete": CompletePooling,
}
