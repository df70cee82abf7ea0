"""TOML, YAML and JSON files as plain data."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from batchpilot.files.common.disk import is_workbook, read_bytes
from batchpilot.files.common.findings import FileReport, reading
from batchpilot.files.common.limits import DEEPEST_NESTING
from batchpilot.files.common.text import decode, trimmed
from batchpilot.files.documents.lines import places_in
from batchpilot.model.base import Place

DOCUMENT_SUFFIXES = (".toml", ".yaml", ".yml", ".json")

_TOO_DEEP = f"is nested deeper than the limit of {DEEPEST_NESTING}"
# tomllib takes quadratic time over a dotted key.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{4 * DEEPEST_NESTING}}}""")
_PASTED = {"\xa0": "a no-break space", "\u201c": "curly quotes", "\u201d": "curly quotes"}


class _Pairs(list[tuple[str, object]]):
    """A JSON object before its keys are known to differ."""


def read_document(path: Path) -> dict[str, Any]:
    with reading(path) as report:
        content = read_bytes(report, may_be_empty=True)
        return load_table(content, report) if content.strip() else {}


def load_table(content: bytes, report: FileReport) -> dict[str, Any]:
    if is_workbook(content):
        raise report.stop("is a workbook, where TOML, YAML or JSON is expected")
    data = parse_document(decode(content, report), report)
    if not isinstance(data, dict | None):
        raise report.stop("must hold keys with their values, not a list or a single value")
    return {key: value for key, value in (data or {}).items() if key != "$schema"}  # an editor's key


def parse_document(text: str, report: FileReport) -> object:
    """By the file's suffix. With an unknown one it is JSON if it looks so, and else TOML."""
    suffix = report.path.suffix.lower()
    try:
        if suffix in (".yaml", ".yml"):
            from batchpilot.files.documents.yaml_text import parse_yaml

            data = parse_yaml(text, report)
        elif suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{")):
            data = _parse_json(text, report)
        else:
            data = _parse_toml(text, report)
        return _clean(data, (), report)
    except RecursionError:
        raise report.stop(_TOO_DEEP) from None


def format_document(data: dict[str, Any], suffix: str) -> bytes:
    if suffix == ".json":
        return (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode()
    if suffix == ".toml":
        import tomli_w

        return tomli_w.dumps(data).encode()
    import yaml

    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=110).encode()


def _parse_json(text: str, report: FileReport) -> object:
    try:
        data = json.loads(text, object_pairs_hook=_Pairs)
    except json.JSONDecodeError as error:
        before, after = text[: error.pos].rstrip(), text[error.pos :]
        if after.startswith(("//", "/*", "#")):
            cause = "JSON has no comments"
        elif before.endswith(",") and after.startswith(("]", "}")):
            cause = "remove the comma after the last item"
        else:
            cause = error.msg + _pasted(after[:1])
        where = f"line {error.lineno}, column {error.colno}"
        raise report.stop(f"is not valid JSON: {cause}", where=where) from None
    except ValueError:
        raise report.stop("holds a number with thousands of digits") from None
    report.find_places = lambda: places_in(text, toml=False)
    return data


def _parse_toml(text: str, report: FileReport) -> object:
    if _LONG_KEY.search(text):
        raise report.stop(_TOO_DEEP)
    try:
        data = tomllib.loads(text)
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at (line (\d+), column \d+)\)", str(error))
        if not found:
            raise report.stop(f"is not valid TOML: {error}") from None
        line, cause = text.split("\n")[int(found[3]) - 1], found[1]
        if cause.startswith("Cannot overwrite"):
            cause = "this key is given twice"
        elif re.search(r"=\s*\d+,\d", line):
            cause += "; write decimals with a point"
        elif cause == "Invalid value":
            cause += '; text goes in "quotes", and true and false in small letters'
        raise report.stop(f"is not valid TOML: {cause}{_pasted(line)}", where=found[2]) from None
    report.find_places = lambda: places_in(text, toml=True)
    return data


def _pasted(text: str) -> str:
    return next((f"; the line holds {name}" for sign, name in _PASTED.items() if sign in text), "")


def _clean(value: object, place: Place, report: FileReport) -> object:
    if len(place) > DEEPEST_NESTING:
        raise report.stop(_TOO_DEEP)
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, dict | _Pairs):
        table = {}
        for written, item in value.items() if isinstance(value, dict) else value:
            if (key := trimmed(written)) in table:
                report.error("is given twice", (*place, key))
            else:
                table[key] = _clean(item, (*place, key), report)
        return table
    if isinstance(value, list):
        return [_clean(item, (*place, index), report) for index, item in enumerate(value)]
    return value
