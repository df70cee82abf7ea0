"""Bytes to text, whatever saved them."""

import codecs
import re
import unicodedata
from collections.abc import Collection

from batchpilot.files.common.findings import FileReport

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"#[^\r\n]*?\b(?:en)?coding\s*[:=]\s*([\w-]+)")
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac-roman"),
)
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_WESTERN_SIGNS = "€£°µ²³½¼¾±§©®ºª«»·\xa0\xd7\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026"
# These have one byte in the Western, Central European and Turkish code pages alike.
_BEYOND_DOUBT = set("äöüÄÖÜßéÉçÇáíóúâîôë€°µ\xa0")
_FENCED = re.compile(r"\A(\s*)```\w*(\n.*\n)```\s*\Z", re.DOTALL)


def decode(content: bytes, report: FileReport, expected: Collection[str] = ()) -> str:
    """Text with plain line ends. `expected` names that should occur in it can settle its code page."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise report.stop(f"{encoding!r} is not a known encoding", where="line 1") from None
    except UnicodeError as error:
        where = f"line {len((content[: getattr(error, 'start', 0)] + b'.').splitlines())}"
        if encoding:
            raise report.stop(f"is marked as {encoding}, but is not; save it as UTF-8", where=where) from None
        text = _from_code_page(content, report, where, [name for name in expected if not name.isascii()])
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise report.stop("is empty")
    return _FENCED.sub(r"\1\2", text)


def trimmed(text: str) -> str:
    """A name or a value without what the eye cannot see: padding, and how its accents are stored."""
    return unicodedata.normalize("NFC", text).strip().strip("\0\ufeff\u200b").strip()


def xml_safe(text: str) -> str:
    """XML cannot hold most control characters, even escaped."""
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\N{REPLACEMENT CHARACTER}", text)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if len(content) >= 4 and content[1] == content[3] == 0:
        return "utf-16-le"
    if len(content) >= 4 and content[0] == content[2] == 0:
        return "utf-16-be"
    declared = _DECLARED.match(content[:200])
    return declared[1].decode() if declared else None


def _from_code_page(content: bytes, report: FileReport, where: str, expected: list[str]) -> str:
    readings = {}
    for page in _CODE_PAGES:
        try:
            readings[page] = unicodedata.normalize("NFC", content.decode(page))
        except UnicodeDecodeError:
            continue
    as_utf8 = content.decode("utf-8", errors="ignore")
    mixed = any(name in as_utf8 for name in expected)
    hits = {page: sum(name in text for name in expected) for page, text in readings.items()}
    most = max(hits.values(), default=0)
    if most and not mixed:
        fitting = [page for page in readings if hits[page] == most]
        page, certain = fitting[0], len({readings[page] for page in fitting}) == 1
    elif as_utf8.isascii() and "cp1252" in readings and _looks_western(readings["cp1252"]):
        page, certain = "cp1252", set(re.findall(r"[^\0-\x7f]", readings["cp1252"])) <= _BEYOND_DOUBT
    else:
        raise report.stop(
            "is not UTF-8, and its code page cannot be told; save it as UTF-8 (in Excel: CSV UTF-8), "
            'or name the encoding in a first line such as "# encoding: cp1251"',
            where=where,
        )
    if not certain:
        words = list(dict.fromkeys(word for word in _words(readings[page]) if not word.isascii()))
        sample = ", ".join(repr(word[:40]) for word in words[:3]) or "its signs"
        cause = f"is not UTF-8, and was read as {page}: if {sample} looks wrong, save it as UTF-8"
        report.add("doubt", cause, where=where)
    return readings[page]


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)


def _looks_western(text: str) -> bool:
    """Accents stand among plain letters. Another script read this way gives whole words of them."""
    allowed = {*_WESTERN_LETTERS, *_WESTERN_LETTERS.upper(), *_WESTERN_SIGNS}
    runs = set(re.findall(r"[^\0-\x7f]+", text))
    if any(len(run) > 3 or not {*run} <= allowed for run in runs) or re.search(r"[²³][a-z]", text):
        return False
    return all(len(word) == 1 or re.search(r"[A-Za-z0-9]", word) for word in set(_words(text)))
