"""Guess the code page of text that is not Unicode.

Our files are mostly ASCII, with a name or two in the user's script. That is too little for a
statistical detector alone, so readings are ranked first by how much of them is everyday writing.
"""

import locale
import re
import unicodedata
from typing import NamedTuple

WESTERN = "cp1252"

_NAMES = {  # in order of preference where two fit equally well
    WESTERN: "Western European",
    "cp949": "Korean",
    "gb18030": "Simplified Chinese",
    "cp932": "Japanese",
    "cp950": "Traditional Chinese",
    "cp1251": "Cyrillic",
    "cp1250": "Central European",
    "cp1253": "Greek",
    "koi8_r": "Cyrillic",
    "cp866": "Cyrillic",
}
# The byte pairs that each national standard gives to its punctuation and its common characters.
_EVERYDAY = {
    "cp949": re.compile(rb"[\xa1\xb0-\xc8][\xa1-\xfe]"),
    "gb18030": re.compile(rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x97].|\x98[\x40-\x72]", re.DOTALL),
    "cp950": re.compile(rb"[\xa1\xa4-\xc5].", re.DOTALL),
}
_PLAIN_SYLLABLE = re.compile(
    "[^\u1101\u1104\u1108\u110a\u110d]"  # no doubled consonant first
    "[^\u1164\u116b\u1170]"  # none of the three rarest vowels
    "[\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?"  # k, n, l, m, p or ng last, if anything
)
_CYRILLIC_CAPITALS = re.compile(rb"[\xc0-\xdf]{8,}")
_SIGNS = "\xa0–—‘’‚“”„«»…•·°±×÷§©®™€№"
_WESTERN_SIGNS = _SIGNS + "£¥¢¼½¾²³µºª¿¡´"
_SAMPLE_BYTES = 4000


class Guess(NamedTuple):
    """A code page, and its name for users."""

    encoding: str
    name: str
    sure: bool


def guess_code_page(data: bytes) -> Guess:
    """Choose a code page. Only text that reads as Western European is a sure guess."""
    sample = _sample(data)
    if _looks_western(sample):
        return Guess(WESTERN, _NAMES[WESTERN], sure=True)
    from charset_normalizer import from_bytes

    chaos = {}
    for match in from_bytes(sample, cp_isolation=list(_NAMES), preemptive_behaviour=False):
        chaos.update(dict.fromkeys(match.could_be_from_charset, match.chaos))
    shares = {name: _everyday_share(sample, name) for name in _NAMES if _decodes(data, name)}
    local = locale.getencoding().lower().replace("cp936", "gb18030")

    def rank(name: str) -> tuple[float, bool, bool]:
        return -round(shares[name], 1), name != local, chaos.get(name, 1) > 0.1

    best = min(shares, key=rank)
    if shares[best] < 0.5:
        best = WESTERN
    return Guess(best, _NAMES[best], sure=False)


def _sample(data: bytes) -> bytes:
    """Give the first words that are not ASCII, with whatever is attached to them."""
    found: dict[bytes, None] = {}
    size = 0
    for line in data.splitlines():
        if not line.isascii():
            new = [w for w in re.split(rb'[\s",;]', line) if not w.isascii() and w not in found]
            found.update(dict.fromkeys(new))
            size += sum(map(len, new))
        if size > _SAMPLE_BYTES:
            break
    return b" ".join(found)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_western(sample: bytes) -> bool:
    """Tell whether accents are sprinkled among plain letters, as in Western words."""
    if not _decodes(sample, WESTERN):
        return False
    text = sample.decode(WESTERN)
    if any(not (c.isascii() or c.isalpha() or c in _WESTERN_SIGNS) for c in text):
        return False
    foreign = (
        r"[À-ÖØ-öø-ÿ]{3}",  # a run of accents
        r"(?<![A-Za-z])[¡-ÿ]{2,}(?![A-Za-z¡-ÿ])",  # a word without a plain letter
        r"[£¥¼¾³][A-Za-zÀ-ÿ]|[A-Za-z][£¥¿]|[À-ÿ][£¥¢¼½¾³¿¡]",  # a sign in place of a letter
        r"[ðýþÐÝÞ]",  # Icelandic, but more often Turkish
    )
    unquoted = re.sub("[«»]", " ", text)
    return not any(re.search(pattern, unquoted) for pattern in foreign)


def _everyday_share(sample: bytes, encoding: str) -> float:
    """Give the share of a reading's non-ASCII characters that ordinary writing would have."""
    text = sample.decode(encoding, "replace")
    foreign = sum(not character.isascii() for character in text)
    if encoding not in _EVERYDAY:
        return _everyday_letters(text, encoding) / max(foreign, 1)
    if _CYRILLIC_CAPITALS.fullmatch(bytes(byte for byte in sample if byte > 127)):
        return 0
    return sum(_everyday_weight(character, encoding) for character in text) / max(foreign, 1)


def _everyday_weight(character: str, encoding: str) -> float:
    if not _EVERYDAY[encoding].fullmatch(character.encode(encoding, "replace")):
        return 0
    # Most Chinese is also valid Korean, but then of syllables that Korean seldom has.
    is_hangul = "가" <= character <= "힣"
    if is_hangul and not _PLAIN_SYLLABLE.fullmatch(unicodedata.normalize("NFD", character)):
        return 0.5
    return 1


def _everyday_letters(text: str, encoding: str) -> int:
    """Count the non-ASCII characters that are punctuation, or in words of one script and case."""
    usual = sum(character in _SIGNS for character in re.sub(r"(?<=\w)[^\w’ ]+(?=\w)", "", text))
    for word in re.findall(r"[^\W\d_]+", text):
        accents = sum(not character.isascii() for character in word)
        if encoding in (WESTERN, "cp1250"):
            one_script = accents < len(word) or len(word) == 1
        else:
            one_script = accents == len(word)
        if one_script and (word.islower() or word.istitle() or word.isupper()):
            usual += accents
    return usual
