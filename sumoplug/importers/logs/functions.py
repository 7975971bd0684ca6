"""What a detector does, from the words that agencies use for it.

Only wording that is known as a whole counts. "Bike presence" and "exit count" contain a word we
know, but would put the wrong traffic into a volume.
"""

import re

PRESENCE, COUNT, ADVANCE = "Presence", "stop bar count", "Advance"
USED = (PRESENCE, ADVANCE, COUNT)
ADVANCE_PRESENCE, YELLOW_RED = "Advanced Presence", "Yellow_Red"

ATSPM_TYPE_IDS = {"2": ADVANCE, "4": COUNT, "5": YELLOW_RED, "6": PRESENCE, "7": ADVANCE_PRESENCE}
"""The numbers of the detection types in the database of Utah's ATSPM."""

_STOP_LINE = "stopbar|stopline|limitline"
_UPSTREAM = "(advanced?|adv|setback|upstream)"
_COUNTING = "(count(s|er|ing)?|volume|pulse)"
_SAYS_NOTHING = re.compile(
    "lanebylane|lane|loops?|detect(ors?|ion)|zone|vehicle|video|radar|mode"
    "|left|right|turn|through|thru"
)
# The abbreviations are those of Utah's ATSPM.
_WORDINGS = {
    PRESENCE: f"({_STOP_LINE})?presence({_STOP_LINE})?|sbp",
    COUNT: f"({_STOP_LINE})?{_COUNTING}({_STOP_LINE})?|llc",
    ADVANCE: f"{_UPSTREAM}{_COUNTING}?|{_COUNTING}{_UPSTREAM}|ac",
    ADVANCE_PRESENCE: f"{_UPSTREAM}presence|presence{_UPSTREAM}|ap",
    YELLOW_RED: "yellow(and)?red(actuations?)?|withspeedrestriction|lls",
}
_BESIDE_OTHERS = re.compile("basic|b|advancedspeed|as")  # types that add no job to a channel


def _key(text: str) -> str:
    return _SAYS_NOTHING.sub("", re.sub(r"[\W\d_]", "", text.lower()))


def _function(key: str) -> str | None:
    return next((name for name, words in _WORDINGS.items() if re.fullmatch(words, key)), None)


def functions(text: str) -> set[str]:
    """Give the usual spelling of each job that a cell lists; none if any word of it is unknown."""
    if re.fullmatch(_STOP_LINE, _key(text)):
        return {PRESENCE}
    if whole := _function(_key(text)):
        return {whole}
    keys = [_key(part) for part in re.split(r"[,;|/+&\n]| and ", text)]
    jobs = [_function(key) for key in keys if key and not _BESIDE_OTHERS.fullmatch(key)]
    found = {job for job in jobs if job is not None}
    if None in jobs:
        return set()
    if found & {ADVANCE, ADVANCE_PRESENCE}:  # a detector lies in one place
        return found - {PRESENCE, COUNT}
    return found
