"""The names that people give to columns, rows and subjects."""

import re
from collections.abc import Iterable
from itertools import takewhile

from circxr.io.options import UNIT_WORDS
from circxr.io.tables.spelling import DAY_WORDS
from circxr.io.tables.table import name_key

Tiers = tuple[frozenset[str], ...]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WHO = _words(
    "subject subjects subj sub participant participants patient person individual volunteer "
    "user donor animal mouse rat fly proband sujet sujeto"
)
_WHO_ABROAD = _words(
    "teilnehmer versuchsperson maus souris paciente participante sujeito ratón soggetto paziente "
    "proefpersoon deelnemer pacjent испытуемый пациент 被験者 受试者"
)
_TAGS = ("", "id", "no", "nr", "num", "number", "code", "name", "label")
HOURS = _words("hour hours hr hrs h hh stunde stunden std heure hora ora uur timme godzina час 時")

# Each role has tiers: a name of a later tier counts only if no column has an earlier one.
SUBJECT = (
    frozenset(who + tag for who in _WHO for tag in _TAGS) | _words("id pid subjid usubjid"),
    _words("recordid studyid name seqn eid"),
    frozenset(who + tag for who in _WHO_ABROAD for tag in _TAGS) | _words("patid"),
)
COHORT = (
    frozenset(word + tag for word in ("cohort", "group", "condition") for tag in _TAGS),
    _words("treatment arm genotype grp cond studygroup treatmentgroup gruppe groupe grupo"),
    _words(
        "gruppo groep grupp grupa ryhmä группа 群 组 组别 kohorte cohorte bedingung condición "
        "condição condizione behandlung traitement tratamiento genotyp génotype genotipo"
    ),
)
TIME = (
    _words(
        "time times hour hours hr hrs zt ct clock clocktime timeofday tod datetime timestamp "
        "dateandtime zeitgebertime circadiantime zeit uhrzeit heure hora tiempo temps tijd"
    ),
    _words("timepoint timepoints"),
    _words("zeitpunkt stunde ora orario tempo uur tid czas godzina aika время 時間 時刻 时间"),
)
DAY = (
    _words("date datum fecha"),
    _words("day studyday dayno daynumber tag jour"),
    frozenset(DAY_WORDS) | _words("dato дата 日付 日期"),
)
FEATURE = (
    _words(
        "feature gene genes geneid symbol transcript probe protein metabolite analyte marker "
        "biomarker hormone variable measure parameter"
    ),
)
FACTS = _words("age weight bodyweight height bmi sex gender dose cage litter batch alter gewicht")
ANNOTATIONS = _words("id entrez entrezid geneid length start end chr chromosome mz rt")
YEAR = (_words("year yr jahr année annee año ano anno jaar år 年"),)
MONTH = (_words("month monat mois mes mês mese maand månad 月"),)
GROUP_LABELS = _words("wt ko control controls ctrl ctl vehicle sham placebo mutant treated")
MINUTES = _words(
    "minute minutes min mins m mm minuten minuto minutos minuti minuut minut minuta 分"
)
SECONDS = _words("second seconds sec secs ss sekunde sekunden seconde segundo 秒")

_FEATURE_WORDS = FEATURE[0] | _words(
    "target gen gène "
    "probes probeset transcripts proteins peptide metabolites metabolit lipid compound "
    "ensembl entrez refseq uniprot locus orf otu taxon ген 基因 遺伝子"
)
# Occasions, each with a rhythm of its own.
_SESSIONS = _words(
    "visit session phase period occasion wave event season trial round besuch sitzung "
    "visite séance visita sesión sessão sessione fase bezoek saison"
)
_REPLICATE_WORDS = _words("replicate rep repl replikat réplica réplicat duplicate repeat aliquot")
REPLICATES = frozenset(
    kind + word + tag
    for kind in ("", "tech", "technical", "bio", "biological")
    for word in _REPLICATE_WORDS
    for tag in _TAGS
)
# Numbers that count rows or samples, and so are not measurements.
_COUNTERS = REPLICATES | _words(
    "sample sampleid sampleno samplenumber index row unnamed0 timepoint "
    "epoch line seq sequence recordnumber instance"
)
_SUMMARIES = _words(
    "total totals grandtotal sum mean means average avg median stdev stddev stderr variance "
    "deviation error summe gesamt mittelwert mittel durchschnitt standardabweichung "
    "standardfehler moyenne médiane écart ecart promedio mediana desviación desviacion desvio "
    "média deviazione gemiddelde medel medelvärde gennemsnit keskiarvo średnia ortalama "
    "среднее 平均 平均值 平均値 均值 合計 標準偏差 标准差"
)
# These are also initials and first names, so they count only where the context agrees.
_SHORT_SUMMARIES = _words("sd std se sem n cv ci iqr min max count mw media de ee et dp ds gem")
_MOST_GROUPS = 4
_WHEN = _words("time times hour hours zt ct timestamp datetime")
_OF_SAMPLING = _words(
    "sample sampling collection collected draw clock local elapsed relative study decimal "
    "measurement recording utc visit session assessment"
)
_SUBJECT_STEMS = (
    _WHO
    | _WHO_ABROAD
    | _words("s p pt id m f c ctl ctrl control case wt ko rep replicate well cage")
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


def is_named(name: str, tiers: Tiers) -> bool:
    key = role_key(name)
    return any(key in tier for tier in tiers)


def is_role(name: str) -> bool:
    return is_named(name, (*SUBJECT, *COHORT, *TIME, *DAY, *FEATURE))


def says_who(name: str) -> bool:
    """True of ``mouse ID`` and ``sujeto``, but not of ``ID`` or ``name``, which genes have too."""
    return not (_WHO | _WHO_ABROAD).isdisjoint(tokens(name)) or (
        is_named(name, SUBJECT) and role_key(name) not in ("id", "name")
    )


def suggests_feature(name: str) -> bool:
    """True of ``geneName``, ``Probe Set ID`` and ``gene12``."""
    words = {word.rstrip("0123456789") for word in tokens(name)}
    words.add(re.sub("(id|name|symbol)$", "", role_key(name)))
    return not _FEATURE_WORDS.isdisjoint(words)


def suggests_session(name: str) -> bool:
    return not _SESSIONS.isdisjoint(tokens(name)) or is_named(name, COHORT)


def suggests_replicate(name: str) -> bool:
    return not _REPLICATE_WORDS.isdisjoint(word.rstrip("0123456789") for word in tokens(name))


def is_bookkeeping(name: str) -> bool:
    """True of counters, and of the columns that REDCap adds."""
    return role_key(name) in _COUNTERS or bool(re.search("^redcap_|_complete$", name))


def suggests_time(name: str) -> bool:
    """True of ``time_h``, ``sampling time`` and ``meter timestamp``, not of ``reaction_time``."""
    words = tokens(name)
    if not words or any(word[-1].isdigit() for word in words):
        return False
    sampled = words[0] in _OF_SAMPLING and not _WHEN.isdisjoint(words)
    return sampled or words[0] in _WHEN or words[-1] == "timestamp"


def suggests_date(name: str) -> bool:
    words = tokens(name)
    return len(words) == 2 and words[0] in _OF_SAMPLING and words[1] in ("date", "day")


def unit_in_name(name: str) -> str | None:
    """The unit of time that a name like ``hour``, ``ZT``, ``time (min)`` or ``hh.mm`` gives."""
    if re.search(r"(?<![a-z])(hh?[.,]m(m|in)|hhmm)(?![a-z])", name.lower()):
        return "hhmm"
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


def has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def is_total(label: str) -> bool:
    """True of "Total" and "Mean", but not of "total protein" or of the gene MAX."""
    return name_key(label) in _SUMMARIES


def summaries_among(labels: Iterable[str]) -> set[str]:
    """The labels, given in their order, that name a mean, a spread or a count of the others."""
    words = {label: tokens(re.sub(r"(?<=\b\w)\.", "", label)) for label in labels if label}
    plain = {label for label, parts in words.items() if not _SUMMARIES.isdisjoint(parts)}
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
