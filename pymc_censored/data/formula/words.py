"""What people's words say about censoring: in cells, in remark codes and in column names.

Labels are given as `tidy` text. A word that only suggests something leads to a warning or to a
better remedy; it never changes how a row is read.
"""

import re
from collections.abc import Collection
from typing import Literal

BELOW = (
    r"(?:n\.?d\.?|n/d|bdl|bld|blq|bql|bloq|blod|lod|loq|lloq|llod|mdl|dl|rl|not detected"
    r"|non[- ]?detect(?:ed)?|undetect(?:ed|able))"
)
_ABOVE = r"(?:uloq|alq|aql|aloq|tntc)"
_LIMIT = (
    rf"(?:{BELOW}|{_ABOVE}|(?:the )?(?:detection|quantif\w+|quantitation|reporting)(?: limit)?)"
)
_SAYS_BELOW = re.compile(rf"{BELOW}|(?:<=?|(?:present )?below) ?{_LIMIT}|<=?")
_SAYS_ABOVE = re.compile(rf"{_ABOVE}|(?:>=?|(?:present )?above) ?{_LIMIT}|>=?")

#: A laboratory's letters beside a number that is a detection limit.
NOT_DETECTED = ("u", "uj")
#: Its letters beside a value that was detected, but only estimated.
ESTIMATED = ("j", "j+", "j-", "e")
_REMARKS_BELOW = (*NOT_DETECTED, "lt", "less than", "left", "detected not quantified", "censored")
_REMARKS_ABOVE = ("gt", "greater than", "right")
_REMARKS_VALUE = (
    *ESTIMATED,
    "estimated",
    "~",
    "=",
    "eq",
    "d",
    "detect",
    "detected",
    "quantified",
    "observed",
    "exact",
    "uncensored",
    "not censored",
)

_WITHHELD = re.compile(r"suppressed|suppr?\.?|masked|withheld|redacted|confidential|trace")
_UNAVAILABLE = re.compile(
    r"\[(?:not (?:available|applicable|evaluated|reported)|unknown|discrepancy|pending)\]"
)
_UNKNOWN = re.compile(
    r"(?:\d+ ?[:=-] ?)?(?:unk(?:nown)?|unclear|pending|no data"
    r"|not (?:known|available|applicable|reported|recorded|stated|evaluated))"
)
_HAPPENED = re.compile(
    r"dead|died|death|deceased|expired|event|fail|relaps|recur|progress|success|positive"
)
_DID_NOT = re.compile(
    r"alive|living|surviv|cens|lost|withdr|free|ongoing|suspen|unfail|\b(?:no|not|non)\b"
)

_WORD_IN_NAME = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_NAMES: dict[str, re.Pattern[str]] = {
    # The order matters: 'not censored' and 'non detect' hold the opposite word.
    "uncensored": re.compile(r"\b(?:un|not ?|non ?)cens(?:or(?:ed)?)?\b"),
    "censored": re.compile(
        r"(?:cnsr|cens|censor(?:ed|ing)?)(?:fl|flag|ind)?\b|\b(?:is)?(?:cen|nd|bdl|blq|bql|bloq|blod"
        r"|below|(?:un|not ?|non ?)detect(?:s|ed)?|alive|living|survived|susp|suspended|suspension"
        r"|unfailed|runout)(?:fl|flag)?\b"
    ),
    "detected": re.compile(r"\b(?:is)?(?:detect(?:s|ed)?|quantifi(?:ed|able)|observed)(?:flag)?\b"),
}
_LOWER_LIMIT_NAME = re.compile(r"\b(?:l?lo[dq]|mdl|mrl|dl|rl|pql)\b|(?<!upper )limit")

#: What a column's name has added to it, to name its flag: Cu_flag, CuRemark, R_Cu.
_FLAG_AFFIX = re.compile(r"flag|fl|remarks?|rmk|qual(?:ifier)?|sign|op(?:erator)?|code|cd|[rq]")
#: NHANES has the values in LBXBPB, and 1 for those below the limit in LBDBPBLC.
_SURVEY_FLAG = re.compile(r"(LB|UR)D(\w+)LC")
_ID_NAME = re.compile(
    r"\b(?:id|u?subj(?:id)?|patid|pid|seqn|mrn|barcode)$|^(?:patient|subject|case|participant"
    r"|person)(?: ?(?:id|no|nr|number|code))?$"
)

type Side = Literal["below", "above"]


def side_of(text: str) -> Side | None:
    """The side of a cell such as 'nd' or '>uloq', which is censored but does not say where."""
    if _SAYS_ABOVE.fullmatch(text):
        return "above"
    return "below" if _SAYS_BELOW.fullmatch(text) else None


def remark_of(text: str) -> Side | Literal["value"] | None:
    """What a code in a column of remarks says of the number beside it, if it is a known one."""
    text = text.lstrip("*")
    if text in _REMARKS_VALUE:
        return "value"
    if text in _REMARKS_BELOW:
        return "below"
    return "above" if text in _REMARKS_ABOVE else side_of(text)


def is_withheld(text: str) -> bool:
    """Whether a word, such as 'suppressed', hides a value because of its size."""
    return _WITHHELD.fullmatch(text) is not None


def says_censored(text: str) -> bool:
    return side_of(text) is not None or is_withheld(text)


def is_unavailable(text: str) -> bool:
    """Whether a cell is a database's mark for no value, such as '[not available]'."""
    return text.startswith("[") and _UNAVAILABLE.fullmatch(text) is not None


def says_unknown(text: str) -> bool:
    return _UNKNOWN.fullmatch(text) is not None


def likeness_to_event(text: str) -> int:
    """1 for a label such as 'deceased', -1 for one such as 'alive' or 'unknown', and else 0."""
    if says_unknown(text) or _DID_NOT.search(text):
        return -1
    return int(_HAPPENED.search(text) is not None)


def means_no_event(key: str) -> bool:
    """Whether a status, such as 0, 'none' or 'alive', says that nothing happened."""
    # 'Non-cardiac death' has a word of each kind, and is a cause.
    is_cause = re.fullmatch(r"non[- ]?\w+ (?:death|mortality|failure)", key)
    if says_unknown(key) or is_cause:
        return False
    return key in ("0", "none", "-") or _DID_NOT.search(key) is not None


def name_says(name: str, columns: Collection[str] = ()) -> Literal["censored", "detected"] | None:
    """What a true value means in a column with a name such as CNSR or is_detected."""
    if _SURVEY_FLAG.fullmatch(name):
        return "censored"
    # ProUCL marks the detected values of Zinc in D_Zinc.
    if name[:2].lower() == "d_" and name[2:] in columns:
        return "detected"
    words = _words_in(name)
    found = next((key for key, pattern in _NAMES.items() if pattern.search(words)), None)
    return None if found is None else "censored" if found == "censored" else "detected"


def names_flag_of(flag: str, values: str) -> bool:
    """Whether a name is that of a column of values, with no more added than a word for a flag."""
    if survey := _SURVEY_FLAG.fullmatch(flag):
        return values in (f"{survey[1]}X{survey[2]}", f"{survey[1]}D{survey[2]}")
    if flag.lower().startswith(values.lower()):
        added = flag[len(values) :]
    elif flag.lower().endswith(values.lower()):
        added = flag[: -len(values)]
    else:
        return False
    words = [word for word in _words_in(added).split() if word not in ("is", "not", "non", "lod")]
    return not any(map(str.isdigit, added)) and bool(
        (words or name_says(added))
        and all(word == "d" or name_says(word) or _FLAG_AFFIX.fullmatch(word) for word in words)
    )


def names_subjects(name: str) -> bool:
    return _ID_NAME.search(_words_in(name)) is not None


def names_lower_limit(name: str) -> bool:
    return _LOWER_LIMIT_NAME.search(_words_in(name)) is not None


def names_quantification_limit(name: str) -> bool:
    return re.search(r"\b(?:l?loq|m?rl|pql|quanti\w+|reporting)\b", _words_in(name)) is not None


def names_dilutions(name: str) -> bool:
    return re.search(r"\b(?:mics?|mbc|tit(?:er|re)s?|dilution)\b", _words_in(name)) is not None


def _words_in(name: str) -> str:
    return " ".join(_WORD_IN_NAME.findall(name)).lower()
