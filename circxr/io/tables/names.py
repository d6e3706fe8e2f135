"""The names that people give to columns, rows and subjects."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from circxr.analysis.checks.labels import SUMMARIES, tokens, word_set
from circxr.io.limits import MAX_COLUMNS
from circxr.io.options import UNIT_WORDS
from circxr.io.tables.table import is_unnamed, name_key
from circxr.io.tables.time_text import DAY_WORDS, is_day

Tiers = tuple[frozenset[str], ...]


_WHO = word_set(
    "subject subjects subj sub participant participants patient person individual volunteer "
    "user donor animal mouse rat fly proband sujet sujeto"
)
_WHO_RARELY = word_set(
    "teilnehmer versuchsperson maus ratte souris paciente participante sujeito ratón rato rata "
    "soggetto paziente proefpersoon deelnemer ppnr pacjent denek испытуемый пациент мышь крыса "
    "животное 被験者 個体番号 受试者 被试 피험자 hamster"
)
_TAGS = ("", "id", "no", "nr", "num", "number", "code", "name", "label")
HOURS = word_set(
    "hour hours hr hrs h hh stunde stunden std heure hora ora uur timme godzina час 時"
)

# Each role has tiers: a name of a later tier counts only if no column has an earlier one.
SUBJECT = (
    frozenset(who + tag for who in _WHO for tag in _TAGS) | word_set("id pid subjid usubjid"),
    word_set("recordid studyid name seqn eid"),
    frozenset(who + tag for who in _WHO_RARELY for tag in _TAGS) | word_set("patid"),
)
COHORT = (
    frozenset(word + tag for word in ("cohort", "group", "condition") for tag in _TAGS),
    word_set("treatment arm genotype grp cond studygroup treatmentgroup gruppe groupe grupo"),
    word_set(
        "gruppo groep grupp grupa ryhmä группа 群 组 组别 分组 条件 그룹 kohorte cohorte bedingung "
        "condición condição condizione behandlung traitement tratamiento genotyp génotype genotipo"
    ),
)
TIME = (
    word_set(
        "time times hour hours hr hrs zt ct clock clocktime timeofday tod datetime timestamp "
        "dateandtime zeitgebertime circadiantime zeit uhrzeit heure hora tiempo temps tijd"
    ),
    word_set("timepoint timepoints"),
    word_set("zeitpunkt stunde ora orario tempo uur tid czas godzina aika время 時間 時刻 时间")
    | word_set("时间点 시간"),
)
DAY = (
    word_set("date datum fecha"),
    word_set("day studyday dayno daynumber tag jour"),
    frozenset(DAY_WORDS) | word_set("dato дата 日付 日期"),
)
FEATURE = (
    word_set(
        "feature gene genes geneid symbol transcript probe protein metabolite analyte marker "
        "biomarker hormone variable measure parameter"
    ),
)
FACTS = word_set("age weight bodyweight height bmi sex gender dose cage litter batch alter gewicht")
ANNOTATIONS = word_set("id entrez entrezid geneid length start end chr chromosome mz rt")
YEAR = (word_set("year yr jahr année annee año ano anno jaar år 年"),)
MONTH = (word_set("month monat mois mes mês mese maand månad 月"),)
GROUP_LABELS = word_set(
    "wt ko wildtype knockout mutant control controls ctrl ctl kontrolle controle témoin vehicle "
    "controllo kontrola контроль 对照 对照组 対照 対照群 대조군 "
    "veh dmso saline sham placebo treated untreated healthy normal chow hfd baseline pre post "
    "young old aged"
)
_GROUPINGS = word_set(
    "diet strain intervention diagnosis drug photoperiod lighting regimen phenotype disease shift "
    "class category diät dieta régime stamm souche cepa ceppo schicht turno diagnose"
)
_SEX = word_set("sex gender geschlecht sexe sexo sesso geslacht kön płeć пол 性別 性别")
# What a design may cross with its treatments, though other studies have it by the way.
TRAITS = _SEX | word_set("age alter edad tissue organ region season saison estación species")
_MEASUREMENTS = word_set(
    "temp temperature temperatur température temperatura tb cbt humidity activity act aktivität "
    "activité actividad counts steps distance enmo lux lum hr bpm pulse puls rate hrv rmssd spo2 "
    "sbp dbp sys dia systolic diastolic sysbp diabp mmhg vo2 vco2 rer rq ee glucose insulin "
    "leptin ghrelin cortisol melatonin corticosterone testosterone amylase triglycerides "
    "体温 活動量 心率 체온 пульс"
)
# A recorder's channels may also bear words that elsewhere name tissues or conditions.
CHANNELS = _MEASUREMENTS | word_set(
    "axis acc channel sensor skin core ambient heart light heat wheel food feed water drink sleep"
)
REMARKS = word_set("note notes comment comments remark remarks")
CLUSTERS = word_set("cage litter dam donor family household twin tank käfig jaula gabbia")
# Groupings that a study has by the way, and that its owner seldom wants to compare.
NUISANCES = (
    FACTS
    | CLUSTERS
    | REMARKS
    | _SEX
    | word_set(
        "site centre center plate well lane gel blot tube run experiment device operator room race "
        "ethnicity"
    )
)
ANIMALS = word_set("animal mouse rat fly fish maus souris ratón rato")
EVENTS = word_set("event onset attack seizure death birth admission arrival")
# Ensembl, RefSeq, Illumina, Agilent, Affymetrix, FlyBase, TAIR, HMDB, methylation, clock genes.
ACCESSION = re.compile(
    r"^(ENS[A-Z]*[GTP]\d{6}|[NX][MRP]_\d|ILMN_|A_\d+_P|FBgn|CG\d{4}|AT\dG\d|HMDB\d|cg\d{8})|_at$"
    r"|(?i:^(per[123]|cry[12]|bmal[12]|arntl|nr1d[12]|clock|dbp|npas2|ror[abc]|gapdh|actb)$)"
)
SPREADS = word_set("sd se sem std stdev stderr")
UNITS = word_set("unit units einheit unité unidad")
VERDICTS = word_set(
    "exclude excluded exclusion include included outlier valid invalid discard omit reject "
    "rejected artifact artefact usable ausschluss gültig exclu excluir"
)
MINUTES = word_set(
    "minute minutes min mins m mm minuten minuto minutos minuti minuut minut minuta 分"
)
SECONDS = word_set("second seconds sec secs ss sekunde sekunden seconde segundo 秒")

_FEATURE_WORDS = FEATURE[0] | word_set(
    "target detector gen gène "
    "probes probeset transcripts proteins peptide metabolites metabolit lipid compound "
    "ensembl entrez refseq uniprot locus orf otu taxon ген 基因 遺伝子"
)
# Occasions, each with a rhythm of its own.
_SESSIONS = word_set(
    "visit session phase period occasion wave event season trial round besuch sitzung "
    "visite séance visita sesión sessão sessione fase bezoek saison"
)
_REPLICATE_WORDS = word_set("replicate rep repl replikat réplica réplicat duplicate repeat aliquot")
REPLICATES = frozenset(
    kind + word + tag
    for kind in ("", "tech", "technical", "bio", "biological")
    for word in _REPLICATE_WORDS
    for tag in _TAGS
)
# Numbers that count rows or samples, and so are not measurements.
_COUNTERS = REPLICATES | word_set(
    "sample sampleid sampleno samplenumber index row unnamed0 timepoint "
    "lane cyclenr epoch line seq sequence recordnumber instance"
)
_TIME_UNITS = UNIT_WORDS | dict.fromkeys(("minuten", "minutos", "minuti"), "min")
_TIME_UNITS |= dict.fromkeys(("sekunden", "segundos", "secondes"), "s")
_WHEN = word_set("time times hour hours zt ct timestamp datetime zeit tiempo temps tijd")
_OF_SAMPLING = word_set(
    "sample sampling collection collected draw clock local elapsed relative study decimal "
    "measurement recording utc visit session assessment"
)
_UNIT_AT_END = re.compile(r"(?<=.)[(\[]([^()\[\]]+)[)\]]$")
_WEEKDAYS = word_set("mon tue wed thu fri sat sun wee")
_REPLICATE = re.compile(
    r"(?:\w+:)?(?:y|r|(?:bio|tech)?rep|replicate|tech|#)?[_ .]?\d\d?|[a-f]", re.I
)
_SUBJECT_STEMS = (
    _WHO
    | _WHO_RARELY
    | word_set("s p pt id m f c ctl ctrl control case wt ko rep replicate well cage")
    | word_set("bird fish plant seedling cow sheep dish wheel")
)


def bracketed_unit(name: str) -> str:
    match = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return match[1].strip() if match else ""


@lru_cache(maxsize=MAX_COLUMNS)
def role_key(name: str) -> str:
    """The name as it is looked up, which leaves out a unit in brackets."""
    return name_key(_UNIT_AT_END.sub("", name))


def is_named(name: str, tiers: Tiers) -> bool:
    key = role_key(name)
    return any(key in tier for tier in tiers)


def is_role(name: str) -> bool:
    return is_named(name, (*SUBJECT, *COHORT, *TIME, *DAY, *FEATURE))


def says_who(name: str) -> bool:
    """True of ``mouse ID`` and ``sujeto``, but not of ``ID`` or ``name``, which genes have too."""
    return not (_WHO | _WHO_RARELY).isdisjoint(tokens(name)) or (
        is_named(name, SUBJECT) and role_key(name) not in ("id", "name")
    )


def suggests_feature(name: str) -> bool:
    """True of ``geneName``, ``Probe Set ID`` and ``gene12``."""
    words = {word.rstrip("0123456789") for word in tokens(name)}
    words.add(re.sub("(id|name|symbol)$", "", role_key(name)))
    return not _FEATURE_WORDS.isdisjoint(words)


def suggests_factor(name: str, levels: Iterable[str]) -> bool:
    """True of ``age group`` and ``diet``, and of any column with a level such as "sham"."""
    words = {word for level in levels for word in (*tokens(level), name_key(level))}
    return has_word(name, _GROUPINGS.union(*COHORT)) or not GROUP_LABELS.isdisjoint(words)


def is_measurement(name: str) -> bool:
    """True of ``skin temp``, ``VO2`` and ``T°``."""
    return has_word(name, CHANNELS) or "°" in name


def share_measured(titles: Collection[str], measured: frozenset[str] = _MEASUREMENTS) -> float:
    """The share of names that say what was measured, by a word or a unit that not all have.

    It is 0 if one is like "control", beside which even "Per2" and "melatonin" are groups.
    """
    words = [set(tokens(title)) for title in titles]
    common, units = set.intersection(*words), set(map(bracketed_unit, titles))
    if not GROUP_LABELS.isdisjoint(set.union(*words) - common):
        return 0
    return sum(
        bool((own - common) & measured or ACCESSION.search(title))
        or bool(len(units) > 1 and re.search("[/%°]", bracketed_unit(title)))
        for title, own in zip(titles, words, strict=True)
    ) / len(titles)


def has_word(name: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(tokens(name))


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
    elapsed = words[0] == "elapsed" and unit_in_name(name) is not None
    return sampled or elapsed or words[0] in _WHEN or words[-1] == "timestamp"


def mentions_time(name: str) -> bool:
    """True of ``actual time`` and ``Time (days)``, and also of ``reaction time``."""
    return not _WHEN.isdisjoint(tokens(name))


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
        unit = _TIME_UNITS.get(word, "h" if word.startswith("hours") else None)
        # "time since day 1" is not in days, nor "second time" in seconds.
        if unit and (word not in ("d", "day", "s", "second") or position == len(words) - 1):
            return unit
    return None if {"zt", "ct", "zeitgeber", "circadian"}.isdisjoint(words) else "h"


def looks_like_subject(name: str) -> bool:
    """True of ``101``, ``S01`` and ``mouse 3``."""
    match = re.fullmatch(r"([^\W\d]*)\d+[a-z]?", name_key(name))
    return bool(match and (not match[1] or match[1] in _SUBJECT_STEMS))


def are_codes(labels: Collection[str]) -> bool:
    """Whether labels are numbered as subjects are: S01 and S02, or K4, K5, W1 and W2."""
    matches = [re.fullmatch(r"([^\W\d_]+)[\s_#.-]*\d+(?:[_.-]\d+)?[a-z]?", text) for text in labels]
    stems = {match[1].casefold() for match in matches if match}
    if not all(matches) or any(ACCESSION.search(text) or is_day(text) for text in labels):
        return False
    return stems <= _SUBJECT_STEMS or len(labels) >= max(4, 2 * len(stems))


def is_replicate_name(name: str) -> bool:
    """True of "2", "rep2", "Y2", "b" and no name at all."""
    return is_unnamed(name) or bool(_REPLICATE.fullmatch(name))


def names_a_day(title: str) -> bool:
    """True of "Day 2" and of a date, but not of "D2", which may be a subject."""
    return is_day(title) and not re.fullmatch(r"[dD]?\d+", title)


def is_any_day(label: str) -> bool:
    """True of dates and numbered days, and also of "Monday" and "weekend"."""
    return is_day(label) or label[:3].casefold() in _WEEKDAYS


def is_total(label: str) -> bool:
    """True of "Total" and "Mean", but not of "total protein" or of the gene MAX."""
    return name_key(label) in SUMMARIES
