"""Turns text in any usual encoding into UTF-8."""

import codecs
import re
import unicodedata

from pipeline.core.errors import InputError
from pipeline.sources.context import Context, NoTable, way_out
from pipeline.sources.text.words import EAST_ASIAN_WORDS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code page that Windows uses in the place that a time zone is named after.
_PAGES = {
    "gb18030": "Shanghai Urumqi Singapore",
    "cp932": "Tokyo",
    "cp949": "Seoul",
    "cp950": "Taipei Hong_Kong Macau",
    "cp1251": "Moscow Kyiv Kiev Minsk Sofia Skopje Almaty",
    "cp1250": "Warsaw Prague Bratislava Budapest Ljubljana Zagreb Sarajevo Belgrade Bucharest",
    "cp1253": "Athens Nicosia",
    "cp1254": "Istanbul",
    "cp1257": "Tallinn Riga Vilnius",
}
_LATIN_PAGES = ("cp1250", "cp1254", "cp1257")
# ASCII, and in GB 2312 the punctuation and the 3,755 commonest characters.
_USUAL_CHINESE = re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*+")
_HANGUL, _HANJA = r"[\uac00-\ud7a3]", r"[\u4e00-\u9fff\uf900-\ufaff]"
# In its letters: no tense consonant, one of the usual vowels, and at the end nothing or g, n, l, m, b or ng.
_USUAL_SYLLABLE = re.compile(
    r"[^\u1101\u1104\u1108\u110a\u110d][\u1161\u1162\u1165-\u1167\u1169\u116a\u116d-\u116f\u1172\u1173\u1175]"
    r"[\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?"
)
_HEAD_BYTES = 1 << 16
_BY_STATISTICS = "not UTF-8, and its letters fit this code page best"


def as_utf8(data: bytes, origin: str, context: Context) -> bytes:
    encoding, why = _marked(data) or _unmarked(data, origin, context)
    context.decide("encoding", encoding, why)
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig") and _decodes(data, "utf-8"):
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{origin}, line {line}: this is not {encoding} text, or the file is cut short. "
            + way_out("encoding", "cp1252", "another")
        ) from None


def _marked(data: bytes) -> tuple[str, str] | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, "the file starts with its byte-order mark"
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le", "every other byte is zero"
    return None


def _unmarked(data: bytes, origin: str, context: Context) -> tuple[str, str]:
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:4096])) > len(data[:4096]) / 50:
        raise NoTable(f"{origin}: this is not text, Excel, Parquet, gzip or zip. Export it as CSV.")
    given = context.options.encoding
    # Text in a code page is next to never valid UTF-8, so UTF-8 with letters beyond ASCII speaks for itself.
    if (not given or not data.isascii()) and _decodes(data, "utf-8"):
        return "utf-8", "all of it is valid UTF-8"
    if given:
        return given, "as set"
    if _is_mostly_utf8(data):
        return "utf-8", "nearly all of it is valid UTF-8"
    page, why = _code_page(data, context.site_zone)
    if why == _BY_STATISTICS:
        context.warn(f"{origin}: read as {page}, which is a guess. If names look wrong: {way_out('encoding', 'NAME')}")
    return page, why


def _is_mostly_utf8(data: bytes) -> bool:
    """A stray byte must not turn every name in the file into another."""
    text = data[: 16 * _HEAD_BYTES].decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken > 4 * broken


def is_utf8(data: bytes) -> bool:
    return _decodes(data, "utf-8")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        return data.isascii() or bool(data.decode(encoding))
    except UnicodeError:
        return False


def _is_korean(text: str) -> bool:
    """Chinese in GBK decodes as Korean too, but with Chinese characters or odd syllables in it, and without spaces."""
    if re.search(_HANJA, text):
        return False
    syllables = [unicodedata.normalize("NFD", one) for one in set(re.findall(_HANGUL, text))]
    usual = sum(bool(_USUAL_SYLLABLE.fullmatch(one)) for one in syllables)
    return bool(re.search(f"{_HANGUL} {_HANGUL}", text)) or (len(syllables) > 4 and usual > 0.8 * len(syllables))


def _code_page(data: bytes, zone: str) -> tuple[str, str]:
    """A header has too few letters for statistics alone, so known words and the site's place come first."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = data[start : start + _HEAD_BYTES].splitlines()
    sample = b"\n".join(dict.fromkeys(line for line in lines[:-1] or lines if not line.isascii()))
    local = [page for page, places in _PAGES.items() if zone.rpartition("/")[2] in places.split()]
    fitting = [page for page in dict.fromkeys([*local, *_PAGES]) if _decodes(sample, page)]

    def known_words(page: str) -> int:
        text = sample.decode(page).lower()
        return sum(word.lower() in text for word in EAST_ASIAN_WORDS)

    if fitting and known_words(best := max(fitting, key=known_words)):
        return best, "its words make sense in this code page"
    if local and local[0] in fitting:
        return local[0], f"not UTF-8, and this is the code page of {zone}"
    if re.search(rb"[\x80-\xff]{4}", sample):
        if _USUAL_CHINESE.fullmatch(sample) and not _is_korean(sample.decode("cp949", errors="ignore")):
            return "gb18030", _BY_STATISTICS
        from charset_normalizer import from_bytes

        others = [page for page in fitting if page not in _LATIN_PAGES]
        if "cp949" in others and re.search(_HANJA, sample.decode("cp949")):
            others.remove("cp949")
        if others and (guess := from_bytes(sample, cp_isolation=others).best()):
            return guess.encoding, _BY_STATISTICS
    return "cp1252" if _decodes(data, "cp1252") else "latin-1", "not UTF-8, and its letters are Western"
