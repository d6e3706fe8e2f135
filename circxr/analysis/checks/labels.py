"""Which labels name a statistic. The reader and the check go by the same rule."""

import re
from collections.abc import Iterable
from itertools import takewhile


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


SUMMARIES = word_set(
    "summary zusammenfassung résumé resumen "
    "total totals grandtotal sum mean means average avg median stdev stddev stderr variance "
    "deviation error summe gesamt mittelwert mittel durchschnitt standardabweichung "
    "standardfehler moyenne médiane écart ecart promedio mediana desviación desviacion desvio "
    "média srednia deviazione gemiddelde medel medelvärde gennemsnit keskiarvo średnia ortalama "
    "среднее 平均 平均值 平均値 均值 合計 標準偏差 标准差"
)
# These are also initials and first names, so they count only where the context agrees.
_SHORT_SUMMARIES = word_set("sd std se sem n cv ci iqr min max count mw media de ee et dp ds gem")
_MOST_GROUPS = 4  # with more numbered means, the word says what was measured


def tokens(name: str) -> list[str]:
    """The lower-case words of ``ActivityHour``, ``time_min`` or ``Time (h)``."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def summaries_among(labels: Iterable[str]) -> set[str]:
    """The labels, given in their order, that name a mean, a spread or a count of the others."""
    words = {label: tokens(re.sub(r"(?<=\b\w)\.", "", label)) for label in labels if label}
    plain = {label for label, parts in words.items() if not SUMMARIES.isdisjoint(parts)}
    if len(numbered := set(filter(has_digit, plain))) > _MOST_GROUPS:  # "avg_1" to "avg_12"
        plain -= numbered
    short = {
        label
        for label, parts in words.items()
        if not _SHORT_SUMMARIES.isdisjoint(parts[:1] + parts[-1:])
        and not has_digit(re.sub(r"9[059]\s?%|n\s?=\s?\d+", "", label))
    }
    coded = list(takewhile(has_digit, words))
    if len(coded) > 1 and (following := list(words)[len(coded) :]) and following[0] in plain:
        plain |= set(takewhile(lambda label: not has_digit(label), following))  # a mean's company
    others = [label for label in words if label not in plain and label not in short]
    if not others:
        return set()
    if all(map(has_digit, others)):
        return plain | short
    # Among names or initials, SD is a summary only next after a mean or its like.
    found = set(plain)
    for before, label in zip(words, list(words)[1:], strict=False):
        if label in short and before in found:
            found.add(label)
    return found
