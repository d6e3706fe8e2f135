"""The works that the methods may cite."""

import tomllib
from importlib import resources

_WORKS = tomllib.loads(resources.files(__package__).joinpath("references.toml").read_text("utf-8"))


class References:
    """Call it to cite works. It remembers which, for the list."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *works: str) -> str:
        self._cited.update(works)
        return f"({'; '.join(works)})"

    def cited(self) -> list[str]:
        return [_WORKS[work] for work in sorted(self._cited)]
