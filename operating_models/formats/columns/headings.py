"""What the name of a column or a table suggests that it holds. The values have their say in `behaviour`."""

import re
from typing import Literal, TypeAlias

from mse.tables.cells import folded, role
from mse.tables.table import TIME

Kind: TypeAlias = Literal[
    "key", "cv", "log_sd", "error", "statistic", "other", "discards", "landings", "catch", "index", "gear"
]

_UNITS = r"(?:_(?:data|table|in|en|t|mt|kt|kg|g|tonnes?|tons?|thousands?|000s?|millions?|milliers))+$"
_RATE = (
    r"(?:catch|captures?) rates?|(?:(?:catch|captures?|prises?|t|lbs?|n|no|numbers?|fish|weight) p[ae]r"
    r"|kg(?: p[ae]r)?) "
    r"(?:tow|set|haul|trait|hour|h|day|hook|trap|unit)s?(?: effort)?"
)
_WORDS: dict[Kind, str] = {
    "cv": r"cv",
    "log_sd": r"sigma|(?:log|ln) ?(?:se|sd)|(?:se|sd) ?(?:log|ln)",
    "error": r"se|sd|sem|std ?(?:err|dev)\w*|stdev|(?:err|error|erreur)s?|deviation|ecart",
    "statistic": r"var|variance|lower|upper|low|high|lo|hi|lwr|upr|min|max|[lu]c[il]|(?:ci|ic)(?:min|max)?|n|df"
    r"|stdevfac\w?|n?(?:tows|sets|hauls|stations|traits|samples)|sample size|timing|time|month|mois|quarter",
    "other": r"tac|quota|advice|effort|obs e|vessels|boats|navires|trips|days|hooks|temp|temperature|price"
    r"|lengths?|depth|hours|hrs|heures|jours|esfuerzo|esforco|sforzo|aufwand",
    "discards": r"discard\w*|rejets?",
    "landings": r"landing\w*|landed|debarquement\w*",
    "catch": r"catch\w*|removals?|prises?|captures?|obs ?c|caton|yield",
    "index": r"\w*(?:index|indice|survey|releve|[cl]pue)\w*|pue|obs ?i|rv|\w*ibts|biomasse?|abundance|abondance|ssb"
    r"|acoustic",
    "gear": r"\w*(?:trawl|line|seine|net|chalut|palangre|filet|senne)s?|ll|ps|traps?|pots?|casiers?|dredge|fleets?"
    r"|flottes?|recreational|commercial|mobile|fixed|foreign|domestic"
    r"|spring|summer|fall|autumn|winter|printemps|ete|automne|hiver",
}
_KILOGRAMS = {"kt|(?:1? ?000|thousands?) (?:t|mt|tonnes)": 1e6, "t|mt|tonnes?": 1e3, "kg": 1.0, "lbs?": 0.45359237}
_STALE = re.compile(r"\b(?:old|ancien\w*|backup|bak|copy|copie|full|orig\w*|raw|res|residuals?|fit|fitted|pred\w*)\b")


def words_of(name: str) -> str:
    """`logSE_2` is `log se 2`."""
    return " ".join(
        re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)))
    )


def plain_name(label: str) -> str:
    """A name in lower case with underscores, and without a unit at its end."""
    return re.sub(_UNITS, "", re.sub(r"[\W_]+", "_", folded(label)).strip("_"))


def kind_of(name: str) -> Kind | None:
    """None if the name says nothing. `survey_se` is an error, since the kinds are tried in order."""
    if (
        role(name) in ("year", "age", "simulation")
        or folded(name) in ("season", "area", "unit")
        or TIME.fullmatch(folded(name))
    ):
        return "key"
    words = re.sub(rf"\b(?:{_RATE})\b", "cpue", words_of(name.replace("/", " per ")))
    return next((kind for kind, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", words)), None)


def kilograms_in_unit(name: str) -> float | None:
    """Of the unit of weight with which a name ends."""
    words = words_of(name)
    return next((size for unit, size in _KILOGRAMS.items() if re.search(rf"\b(?:{unit})$", words)), None)


def is_share(name: str) -> bool:
    return "%" in name or bool(re.search(r"\b(?:rates?|ratio|share|prop\w*|percent\w*|pct|taux)\b", words_of(name)))


def is_stale(name: str) -> bool:
    """Whether a table's name marks it as another version of some data, or as a model's output."""
    return bool(_STALE.search(words_of(name)))
