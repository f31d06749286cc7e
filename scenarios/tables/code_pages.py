"""Which code page a file that is not Unicode was saved in. Detectors misjudge the few names in a table."""
# ruff: noqa: RUF001 - letters of many alphabets

import re
from itertools import pairwise

WESTERN = "cp1252"
# The letters beyond ASCII of each language, since one word keeps to one language.
_WEST = (
    "äöüß",
    "àâæçéèêëîïôœùûü",
    "áéíñóúü",
    "áâãàçéêíóôõú",
    "àèéìòù",
    "åäöé",
    "æøåé",
    "áðéíóúýþæö",
    "àçèéíïòóúü",
)
_LATIN = {
    WESTERN: (*_WEST, "äöõšžü"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß"),
    "cp1254": ("çğıöşüâîİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp850": _WEST,
    "mac_roman": _WEST,
}
# Other alphabets, with the letters that make up about three quarters of their text.
_CYRILLIC = ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґўјљњђћџ", "оеаинтсрвлкі")
_OTHER = {
    "cp1251": _CYRILLIC,
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ", "αάοόιίετσςνηρκλ"),
    "koi8_r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1255": ("אבגדהוזחטיךכלםמןנסעףפץצקרשת", "יוהלארתמבשנ"),
    "cp1256": ("ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىي", "اليمونرتبةعد"),
}
_EAST_ASIAN = ("cp932", "gb18030", "cp949", "big5")
_PUNCTUATION = "\u00a0€£°§²«»„“”‘’–—…№·×±®©™µ´•¡"
_ABBREVIATIONS = ("Nº", "nº", "º", "ª", "m³", "Nm³", "½", "¼")
_UNLIKE_GREEK = re.compile(r"ς.|σ$|^[Α-Ω]?[α-ω]{4,}$")  # a misplaced sigma, or a long word with no accent
_LEAST_COMMON_SHARE = 0.45


def _words(sample: bytes, page: str) -> list[str]:
    words = re.split(rf"[\x00-\x40\[-`{{-\x7f{_PUNCTUATION}]+", sample.decode(page, errors="replace"))
    return [word for word in words if not (word.isascii() or word in _ABBREVIATIONS)]


def _has_regular_case(word: str) -> bool:
    """Only an ASCII capital may follow a small letter, as in NordWest."""
    return not any(one.islower() and other.isupper() and not other.isascii() for one, other in pairwise(word))


def _is_latin(word: str, languages: tuple[str, ...]) -> bool:
    letters = {letter if letter == "İ" else letter.lower() for letter in word if not letter.isascii()}
    is_crowded = re.search(r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{3}$", word)
    return not is_crowded and _has_regular_case(word) and any(letters <= set(own) for own in languages)


def _common_share(words: list[str], letters: str, common: str) -> float:
    """The share of common letters, or 0 if the words are not of this alphabet."""
    fitting = [word for word in words if set(word.lower()) <= set(letters) and _has_regular_case(word)]
    fitting = [word for word in fitting if not _UNLIKE_GREEK.search(word)]
    text = "".join(fitting).lower()
    if len(fitting) < 0.9 * len(words) or not text:
        return 0.0
    return sum(map(text.count, common)) / len(text)


def code_page(data: bytes) -> str:
    """The first page, Western European before all, in which the words read as words of some language."""
    sample = b" ".join(
        list(dict.fromkeys(re.findall(rb"[A-Za-z]{0,30}[\x80-\xff][\x40-\xff]*", data[:1_000_000])))[:2000]
    )
    fits = {}
    for page, languages in _LATIN.items():
        words = _words(sample, page)
        fitting = sum(_is_latin(word, languages) for word in words)
        fits[page] = fitting / len(words) if words else float(page == WESTERN)
    latin = max(fits, key=fits.__getitem__)
    if fits[WESTERN] >= 0.9:
        return WESTERN
    shares = {page: _common_share(_words(sample, page), *alphabet) for page, alphabet in _OTHER.items()}
    other = max(shares, key=shares.__getitem__)
    # ± or · inside a word is half an Asian sign.
    is_paired = re.search(rb"[\x80-\xff][\xb1\xb7][\x80-\xff]", sample)
    if shares[other] >= _LEAST_COMMON_SHARE and not is_paired:
        return other
    if fits[latin] >= 0.9:
        return latin
    if not re.search(r"[^\x00-\x7f]{4}|\ufffd|[a-z][³¹¿£][a-z]", sample.decode(WESTERN, errors="replace")):
        return latin if fits[latin] > 0.5 else other if shares[other] else WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(
        sample, cp_isolation=[WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", *_EAST_ASIAN]
    ).best()
    return WESTERN if best is None else best.encoding
