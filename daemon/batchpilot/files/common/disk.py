"""Bytes from and to the disk."""

import os
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

from batchpilot.files.common.findings import FileReport
from batchpilot.files.common.limits import LARGEST_FILE, MEGABYTE
from batchpilot.model.base import InputError

_OLD_OFFICE = bytes.fromhex("d0cf11e0")


def read_bytes(report: FileReport, limit: int = LARGEST_FILE, *, may_be_empty: bool = False) -> bytes:
    try:
        with report.path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise report.stop(f"cannot be read: {error.strerror}") from None
    if len(content) > limit:
        raise report.stop(f"is larger than the limit of {limit // MEGABYTE} MB")
    if not content and not may_be_empty:
        raise report.stop("is empty")
    if content.startswith(_OLD_OFFICE):
        raise report.stop("is an old .xls workbook or has a password; save it as .xlsx, without one")
    return content


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def suffix_among(path: Path, suffixes: Sequence[str]) -> str:
    """The suffix of a file to be written, which chooses its form."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: its name must end in one of {', '.join(suffixes)}")
    return path.suffix.lower()


def write_atomically(path: Path, content: bytes) -> None:
    """A reader sees the old file or the whole new one, after a crash too."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # a pipe or a device must not be replaced
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_name(f".batchpilot-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
