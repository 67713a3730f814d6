"""What the name of a column says about it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_UNITS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "wk wks week weeks",
    "months": "mo month months",
    "years": "y yr yrs year years",
    "cycles": "cycle cycles",
    "kilocycles": "kcycles kilocycles",
    "revolutions": "rev revs revolutions",
    "km": "km kilometers kilometres",
    "miles": "mi mile miles",
}
UNITS = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}

_MEASURE = "(hours|hrs|days|weeks|months|years|minutes|seconds|cycles|revolutions|km|miles)"
_FAILURE = "(fail|failure|event|death)"
_DATE = "(date|time|datetime|on|at)"
_BEGAN = "(start|started|begin|install|installed|installation|in service|commissioned|entry)"
_ENDED = "(end|ended|stop|stopped|removal|removed|exit|return|returned|last seen)"
# Names that can mean nothing else. The role's own name comes before any of them.
_NAMES = {
    "time": rf"times|ttf|tbf|tte|life ?(times?)?|lives|durations?|futime|survival|state end time"
    rf"|({_FAILURE}|survival|follow up|observed) times?|class(es| intervals?)|time interval"
    rf"|(times?|{_MEASURE}) (to|between|until|at) {_FAILURE}s?|age at {_FAILURE}"
    rf"|time to (f or s|failure or suspension)",
    "event": r"events|(event |failure |vital |f)?status|(is |has )?(failed|dead)|fail|failure|died"
    r"|death|(event|failure) (flag|indicator|observed)|(state )?f ?(or|/) ?s|failed ?/ ?suspended",
    "censored": r"(is |right )?censored|(is )?suspended|suspension|survived|alive|still running",
    "count": r"counts|qty|quantity|(number|no|n) (of )?units|number in state",
    "entry": r"entry (time|age)|age at entry|left truncation",
    "cutoff": r"cut off|right truncation",
    "lower": r"(lower|left) (bound|limit|end|time)|left|interval start|last inspected",
    "upper": r"(upper|right) (bound|limit|end|time)|right|interval end",
    "start": rf"{_BEGAN}( {_DATE})?|date (of )?{_BEGAN}|from( date)?",
    "end": rf"{_ENDED}( {_DATE})?|date (of )?({_ENDED}|failure|failed)|to( date)?"
    r"|(failure|fail|failed) (date|on|at)",
}
_PATTERNS = {role: re.compile(names) for role, names in _NAMES.items()}
_HOW_MANY = "((n|no|num|number|qty|quantity|count|units)( of)? )?"
_OF_WHAT = "( (times?|ages?|hours|at|count|qty|units))?"
# Names of the two columns where failures and survivors are kept apart.
OUTCOMES = {
    outcome: re.compile(rf"{_HOW_MANY}({names}){_OF_WHAT}")
    for outcome, names in {
        "failures": "failures?|failed|fails|deaths|died|events|(?<=n )event|times? to failure",
        "survivors": "survivors?|survived|suspensions?|suspended|(right )?censored|(?<=n )censor"
        "|(still )?running|unfailed|withdrawn|withdrawals|removed|run ?outs?|times? to suspension",
    }.items()
}
_SHIPMENTS = re.compile(
    r"\b(ship(ped|ments?)?|sold|sales|quantity|qty|units|count|volume|produced|built|delivered"
    r"|installed|in service|(lot|batch) size)\b|^n$"
)
_NOT_SHIPMENTS = re.compile(r"\b(date|day|week|month|quarter|year|period|id|return\w*|fail\w*)\b")
_HINTS_AT_TIME = re.compile(
    rf"\b(times?|life(time)?|age|duration|mileage|distance|class|interval|range|{_MEASURE})\b"
    r"|^(t|x|week|month|day|hour)$"
)
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:[,/]| in )\s*(\w+))\s*")


@dataclass(frozen=True)
class Header:
    """A column's name, split into plain words and a remark such as its unit.

    >>> header("Time_to_Failure (h)")
    Header(words='time to failure', remark='h')
    """

    words: str
    remark: str

    @property
    def role(self) -> str | None:
        if self.words in _PATTERNS:
            return self.words
        return next((r for r, names in _PATTERNS.items() if names.fullmatch(self.words)), None)

    @property
    def outcome(self) -> str | None:
        return next((o for o, names in OUTCOMES.items() if names.fullmatch(self.words)), None)

    @property
    def counts_shipments(self) -> bool:
        return bool(_SHIPMENTS.search(self.words)) and not _NOT_SHIPMENTS.search(self.words)

    @property
    def is_measure(self) -> bool:
        """Whether the name is just a unit of life, such as `hours`."""
        return bool(re.fullmatch(_MEASURE, self.words))

    @property
    def hints_at_time(self) -> bool:
        return bool(_HINTS_AT_TIME.search(self.words)) or self.remark.lower() in UNITS

    @property
    def unit(self) -> str:
        return self.remark or (self.words if self.is_measure else "")


@lru_cache(maxsize=1024)
def header(name: str) -> Header:
    text, remark = unicodedata.normalize("NFKC", name[:200]).strip(" #*:?'\""), ""
    match = _BRACKETED.fullmatch(text)
    if match and (match[2] is not None or match[3].lower() in UNITS) and len(match[1]) > 0:
        is_choice = match[2] is None and match[1].lower().split()[-1] == "f"  # F/S
        text, remark = (text, "") if is_choice else (match[1], (match[2] or match[3] or "").strip())
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[\s_.?-]+", " ", text).lower().split()
    ends_in_unit = not remark and len(words) > 1 and words[-1] in UNITS
    if ends_in_unit and Header(" ".join(words[:-1]), "").role:
        remark = words.pop()
    return Header(" ".join(words), remark)


def matches(wanted: str, names: list[str]) -> list[str]:
    """Return the names that `wanted` may mean: those most like it, in any case and spacing."""
    for same in (
        lambda name: name == wanted,
        lambda name: name.strip().lower() == wanted.strip().lower(),
        lambda name: header(name) == header(wanted),
        lambda name: header(name).words == header(wanted).words and not header(wanted).remark,
    ):
        if found := [name for name in names if same(name)]:
            return found
    return []
