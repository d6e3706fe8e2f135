"""The names that people give to columns."""

import re

from circxr.io.options import UNIT_WORDS
from circxr.io.table import name_key


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WHO = _words(
    "subject subjects subj sub participant participants patient person individual volunteer "
    "user donor animal mouse rat fly proband sujet sujeto"
)
_TAGS = ("", "id", "no", "nr", "num", "number", "code", "name", "label")

# Each role has tiers: a name of a later tier counts only if no column has an earlier one.
SUBJECT = (
    frozenset(who + tag for who in _WHO for tag in _TAGS) | _words("id pid subjid usubjid"),
    _words("recordid studyid name seqn eid"),
)
COHORT = (
    frozenset(word + tag for word in ("cohort", "group", "condition") for tag in _TAGS),
    _words("treatment arm genotype grp cond studygroup treatmentgroup gruppe groupe grupo"),
)
TIME = (
    _words(
        "time times hour hours hr hrs zt ct clock clocktime timeofday tod datetime timestamp "
        "dateandtime zeitgebertime circadiantime zeit uhrzeit heure hora tiempo temps tijd"
    ),
    _words("timepoint timepoints"),
)
DAY = (_words("date datum fecha"), _words("day studyday dayno daynumber tag jour"))
FEATURE = _words(
    "feature gene genes geneid symbol transcript probe protein metabolite analyte marker "
    "biomarker hormone variable measure parameter"
)
# Numbers that count rows or samples, and so are not measurements.
COUNTERS = _words(
    "sample sampleid sampleno samplenumber replicate rep index row unnamed0 timepoint"
)
SUMMARIES = _words("total totals grandtotal sum mean average avg median sd stdev std sem summe")

_WHEN = _words("time hour hours zt ct timestamp datetime")
_OF_SAMPLING = _words(
    "sample sampling collection collected draw clock local elapsed relative study decimal "
    "measurement recording utc visit session assessment"
)
_SUBJECT_STEMS = _WHO | _words(
    "s p pt id m f c ctl ctrl control case wt ko rep replicate well cage"
)


def tokens(name: str) -> list[str]:
    """The lower-case words of ``ActivityHour``, ``time_min`` or ``Time (h)``."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def bracketed_unit(name: str) -> str:
    match = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return match[1].strip() if match else ""


def role_key(name: str) -> str:
    """The name as it is looked up, which leaves out a unit in brackets."""
    return name_key(re.sub(r"(?<=.)[(\[][^()\[\]]+[)\]]$", "", name))


def is_role(name: str) -> bool:
    key = role_key(name)
    return any(key in tier for tier in (*SUBJECT, *COHORT, *TIME, *DAY, FEATURE))


def suggests_time(name: str) -> bool:
    """True of ``time_h`` and ``sampling time``, but not of ``reaction_time``."""
    words = tokens(name)
    if not words or any(word.isdigit() or word[-1].isdigit() for word in words):
        return False
    return words[0] in _WHEN or (words[0] in _OF_SAMPLING and not _WHEN.isdisjoint(words))


def suggests_date(name: str) -> bool:
    words = tokens(name)
    return len(words) == 2 and words[0] in _OF_SAMPLING and words[1] in ("date", "day")


def unit_in_name(name: str) -> str | None:
    """The unit of time that a name like ``hour``, ``ZT`` or ``time (min)`` gives."""
    if unit := UNIT_WORDS.get(bracketed_unit(name).lower()):
        return unit
    words = tokens(name)
    if "of" in words:  # "time of day" is not in days
        words = words[: words.index("of")]
    for position, word in enumerate(words):
        unit = UNIT_WORDS.get(word, "h" if word.startswith("hours") else None)
        # "time since day 1" is not in days, nor "second time" in seconds.
        if unit and (word not in ("d", "day", "s", "second") or position == len(words) - 1):
            return unit
    return None if {"zt", "ct", "zeitgeber", "circadian"}.isdisjoint(words) else "h"


def looks_like_subject(name: str) -> bool:
    """True of ``101``, ``S01`` and ``mouse 3``."""
    match = re.fullmatch(r"([^\W\d]*)\d+[a-z]?", name_key(name))
    return bool(match and (not match[1] or match[1] in _SUBJECT_STEMS))
