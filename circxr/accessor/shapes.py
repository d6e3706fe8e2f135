"""A rhythm's shape: its waveform, and its parts."""

from circxr.accessor.base import Accessor


class Shapes(Accessor):
    pass
