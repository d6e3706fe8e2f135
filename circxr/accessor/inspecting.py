"""Checks, reshaping and measures that need no fit."""

from circxr.accessor.base import Accessor


class Inspecting(Accessor):
    pass
