"""Each subject's own period."""

from circxr.accessor.base import Accessor


class FreeRunning(Accessor):
    pass
