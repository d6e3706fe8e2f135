"""The works that the methods may cite."""

# By how the text cites each.
_WORKS = {
    "Benjamini and Hochberg 1995": (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
        "powerful approach to multiple testing. Journal of the Royal Statistical Society, Series B "
        "57:289–300."
    ),
    "Bingham et al. 1982": (
        "Bingham C, Arbogast B, Cornelissen Guillaume G, Lee JK, Halberg F (1982). Inferential "
        "statistical methods for estimating and comparing cosinor parameters. Chronobiologia "
        "9:397–439."
    ),
    "Cornelissen 2014": (
        "Cornelissen G (2014). Cosinor-based rhythmometry. Theoretical Biology and Medical "
        "Modelling 11:16. doi:10.1186/1742-4682-11-16"
    ),
    "Gorczyca et al. 2025": (
        "Gorczyca MT, Li JD, Newkirk CM, Srivatsa AS, Milan HFM (2025). Two-stage trigonometric "
        "regression for modeling circadian rhythms. arXiv:2510.08309."
    ),
    "Krishnamoorthy and Yu 2004": (
        "Krishnamoorthy K, Yu J (2004). Modified Nel and Van der Merwe test for the multivariate "
        "Behrens–Fisher problem. Statistics & Probability Letters 66:161–169. "
        "doi:10.1016/j.spl.2003.10.012"
    ),
    "Laird and Ware 1982": (
        "Laird NM, Ware JH (1982). Random-effects models for longitudinal data. Biometrics "
        "38:963–974. doi:10.2307/2529876"
    ),
    "Patterson and Thompson 1971": (
        "Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are "
        "unequal. Biometrika 58:545–554. doi:10.1093/biomet/58.3.545"
    ),
    "Zhang 2012": (
        "Zhang JT (2012). An approximate Hotelling T²-test for heteroscedastic one-way MANOVA. "
        "Open Journal of Statistics 2:1–11. doi:10.4236/ojs.2012.21001"
    ),
}


class References:
    """Call it to cite works. It remembers which, for the list."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *works: str) -> str:
        self._cited.update(works)
        return f"({'; '.join(works)})"

    def cited(self) -> list[str]:
        return [_WORKS[work] for work in sorted(self._cited)]
