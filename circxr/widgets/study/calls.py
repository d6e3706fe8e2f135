"""What the controls say, and the calls of the accessor that it stands for."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import xarray as xr

from circxr._advice import AdviceWarning
from circxr.core.inference.hypotheses import HYPOTHESES, SAME_FOR_BOTH_METHODS, Test
from circxr.core.samples import Roster
from circxr.core.settings import Model
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.widgets.study.catalogue import Position
from circxr.widgets.study.edits import Edits

RESAMPLING = ("bootstrap", "permutation")
_DEFAULTS = vars(Model()) | {"K": None}  # so that K is always stated
_CHOSEN = ("pooling", "noise", "variance", "debias", "fitted_K", "rhythm_test", "inference")
_HERE = r"circxr\.widgets\."
_LINE = 96  # letters of code


def silence_advice() -> None:
    """The explorer shows it in place. Unlike catch_warnings, this is safe in threads."""
    warnings.filterwarnings("ignore", category=AdviceWarning, module=_HERE)
    warnings.filterwarnings("ignore", "inference='chi2' is invalid", module=_HERE)


@dataclass(frozen=True)
class AccessorCall:
    """It can be run, or printed as code."""

    target: str
    function: str
    keywords: dict[str, Any]
    positional: tuple[Any, ...] = ()
    on: str = "chosen"

    def run(self, data: xr.DataArray, **more: Any) -> xr.Dataset:
        silence_advice()
        return getattr(data.cosinor, self.function)(*self.positional, **self.keywords, **more)

    def __str__(self) -> str:
        arguments = [*map(repr, self.positional), *(f"{k}={v!r}" for k, v in self.keywords.items())]
        start, line = f"{self.target} = {self.on}.cosinor.{self.function}(", ", ".join(arguments)
        return f"{start}{line})" if len(start + line) < _LINE else f"{start}\n    {line}\n)"


@dataclass(frozen=True)
class Question:
    hypothesis: str
    inference: str
    pairwise: bool
    n_resamples: int
    rng: int


@dataclass(frozen=True)
class Settings:
    var: Hashable
    feature: Position
    cohorts: tuple[Any, ...]
    edits: Edits
    stated: Mapping[str, Any]
    """The arguments of findings that the user has set. The others are automatic."""
    shown: tuple[str, ...]
    """The methods that are asked for."""
    paper: bool
    """Whether the tabs take the paper's defaults for what is automatic, and not the findings'."""
    selection: Mapping[str, Any]
    """The user's names for dimensions, and ``cohorts`` if some are left out."""
    automatic: Mapping[str, Any] = field(compare=False)
    """What stands for the arguments that are not stated. It follows from the data and the rest."""

    def following(self, found: xr.Dataset) -> Self:
        """With the choices of these findings."""
        chosen = {name: found.attrs[name] for name in _CHOSEN}
        chosen |= {"paired": bool(found.attrs["paired"])} if "pair" in found.dims else {}
        return replace(self, automatic={**self.automatic, **chosen})

    def but_for(self, *arguments: str) -> Self:
        """To compare with others, whatever these arguments are."""
        return replace(self, stated={n: v for n, v in self.stated.items() if n not in arguments})

    def value(self, name: str) -> Any:
        return self.stated.get(name, self.automatic.get(name, _DEFAULTS.get(name)))

    @property
    def transform(self) -> str | None:
        return self.stated.get("transform")

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.stated.get("covariates", ()))

    @property
    def paired(self) -> bool | None:
        return self.value("paired")

    @property
    def methods(self) -> tuple[str, ...]:
        return self.shown if POOLINGS[self.value("pooling")].separates_subjects else ("sts",)

    @cached_property
    def model(self) -> Model:
        """Of the last of the methods."""
        own = {name: self.value(name) for name in ("K", "noise", "trend", "pooling", "family")}
        own["variance"] = "between"
        if not POOLINGS[own["pooling"]].borrows:
            own["variance"] = self.value("variance")
            own["debias"] = bool(self.value("debias")) and "rts" in self.methods
        return Model(period=self.automatic["period"], method=self.methods[-1], **own)

    def model_of(self, method: str) -> Model:
        return replace(self.model, method=method, debias=self.model.debias and method == "rts")

    def _keywords(self, model: Model, *names: str) -> dict[str, Any]:
        """Those that are not at their defaults: of ``names``, or else of all but the method."""
        given = vars(model) | {"period": plain(model.period)}
        if model.pooled.borrows:
            del given["variance"]  # pooling sets it
        wanted = names or [name for name in given if name != "method"]
        changed = {n: given[n] for n in wanted if n in given and given[n] != _DEFAULTS[n]}
        of_design = ("cluster",) if names else ("cluster", "exposure")
        design = {name: self.stated[name] for name in of_design if name in self.stated}
        return changed | design | dict(self.selection)

    def _adjusted(self) -> dict[str, Any]:
        return {"covariates": list(self.covariates)} if self.covariates else {}

    def _design(self) -> dict[str, Any]:
        return self._adjusted() | ({} if self.paired is None else {"paired": self.paired})

    def fit_call(self, method: str) -> AccessorCall:
        design = self._design() if self.covariates else {}
        return AccessorCall(method, f"fit_{method}", self._keywords(self.model_of(method)) | design)

    def difference_call(self, method: str) -> AccessorCall:
        keywords = {"method": method} | self._keywords(self.model_of(method)) | self._design()
        return AccessorCall(f"{method}_differences", "differences", keywords)

    def findings_call(self, all_features: bool = False) -> AccessorCall:
        """On the measurements as they are: it takes the logarithm itself."""
        unused = [] if all_features else ["normalize", "moderate"]
        unused += [] if self.stated.get("pooling") == "none" else ["variance", "debias"]
        stated = self.but_for(*unused).stated
        return AccessorCall("found", "findings", {**stated, **self.selection, "rng": 0})

    def order_call(self, max_K: int, n_resamples: int, rng: int) -> AccessorCall:
        keywords = self._keywords(self.model, "period", "variance", "noise", "trend", "debias")
        search = {"max_K": max_K, "n_resamples": n_resamples, "rng": rng}
        return AccessorCall(
            "order", "select_order", {"method": list(self.methods)} | keywords | search
        )

    def scan_call(self, shortest: float, longest: float, rng: int) -> AccessorCall:
        span = {"min_period": plain(shortest), "max_period": plain(longest)}
        keywords = span | self._keywords(self.model, "noise", "trend") | {"rng": rng}
        return AccessorCall("scan", "scan_period", keywords)

    def _test_models(self, hypothesis: str, inference: str) -> list[Model]:
        if inference == "f" and not (self.model.pooled.borrows or HYPOTHESES[hypothesis].reading):
            return [replace(self.model_of("sts"), variance="between")]  # the classical test
        methods = self.methods[-1:] if hypothesis in SAME_FOR_BOTH_METHODS else self.methods
        return [self.model_of(method) for method in methods]

    def inferences(self, hypothesis: str, roster: Roster) -> list[str]:
        """Those that can test it with these settings, the default first."""
        null, usable = HYPOTHESES[hypothesis], []
        design: dict[str, Any] = {"roster": roster}
        if null.compares:
            design |= {"paired": self.paired, "n_covariates": len(self.covariates)}
        for inference in null.inferences_for(self.model):
            model = self._test_models(hypothesis, inference)[-1]
            try:
                Test.of(hypothesis, model, inference=inference, rng=0, **design)
            except ValueError:
                continue
            usable.append(inference)
        first = self.automatic.get("inference") if hypothesis == "equal_rhythms" else None
        return sorted(usable, key=lambda inference: inference != first)

    def test_calls(self, question: Question) -> dict[str, AccessorCall]:
        """By method."""
        null, calls = HYPOTHESES[question.hypothesis], {}
        for model in self._test_models(null.name, question.inference):
            keywords = {"method": model.method} | self._keywords(model) | self._adjusted()
            if (fitted := self.automatic.get("fitted_K", 1)) > model.K:  # as the findings do
                keywords["K"] = fitted
                if "midline" not in null.parts:
                    keywords["harmonics"] = list(range(1, model.K + 1))
            if null.compares:
                keywords |= self._design() | ({"pairwise": True} if question.pairwise else {})
            if len(null.inferences_for(model)) > 1:
                keywords["inference"] = question.inference
            if question.inference in RESAMPLING:
                keywords |= {"n_resamples": question.n_resamples, "rng": question.rng}
                keywords["keep_null"] = True
            calls[model.method] = AccessorCall(
                f"{model.method}_test", "test", keywords, (null.name,)
            )
        return calls


def plain(number: float) -> float:
    return int(number) if float(number).is_integer() else number
