"""Sequencing counts, of which one gene means nothing until all are corrected for depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from circxr.analysis.study.layout import resolve
from circxr.analysis.study.sequencing import looks_like_counts
from circxr.widgets.study.calls import AccessorCall, Settings
from circxr.widgets.study.catalogue import Catalogue, LoadedFeature, Position


@dataclass(frozen=True, eq=False)
class Counts:
    key: object
    """All that the correction depends on."""
    call: AccessorCall
    corrected: xr.DataArray

    @classmethod
    def of(
        cls, catalogue: Catalogue, feature: LoadedFeature, settings: Settings, last: Counts | None
    ) -> Counts | None:
        """None unless findings would correct this variable."""
        wanted, values = settings.stated.get("normalize"), feature.array.values
        if not settings.feature or wanted is False or "family" in settings.stated:
            return None
        keywords = {"log": settings.transform is None, **settings.selection}
        call = AccessorCall("every_corrected", "normalize", keywords, on="every")
        key = settings.var, settings.edits, wanted, call
        if last is not None and last.key == key:
            return last
        whole = catalogue.array(settings.var)
        if not wanted and whole.chunks and np.nansum(values % 1):  # No other gene need be read.
            return None
        every = settings.edits.apply(catalogue, settings.var, whole)[0]
        if not wanted and not looks_like_counts(resolve(every, catalogue.selection)):
            return None
        return cls(key, call, xr.DataArray(call.run(every)))

    def gene(self, position: Position, name: str) -> tuple[xr.DataArray, list[str]]:
        """Its values, and the code that makes them from ``every``."""
        values = self.corrected.isel(dict(position)).compute()
        if not values.count():
            raise ValueError(f"{name} has too few counts to test. Choose another.")
        return values, [str(self.call), f"chosen = {self.call.target}.isel({dict(position)!r})"]
