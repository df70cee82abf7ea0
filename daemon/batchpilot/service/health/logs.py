"""The log, on standard error."""

import logging
import os
from typing import Any

import structlog

from batchpilot.service.settings import LogSettings


def configure_logging(settings: LogSettings) -> None:
    """Through the standard library, which takes in the libraries' logs too, and survives a full disk."""
    shared: list[Any] = [structlog.processors.add_log_level, structlog.processors.format_exc_info]
    if settings.format == "json" or "JOURNAL_STREAM" not in os.environ:
        shared.append(structlog.processors.TimeStamper(fmt="iso"))
    # Values are quoted, so a sender's text cannot forge a line. Plain tracebacks show no local variables.
    text = structlog.dev.ConsoleRenderer(
        colors=False, repr_native_str=True, exception_formatter=structlog.dev.plain_traceback, sort_keys=False
    )
    renderer = structlog.processors.JSONRenderer() if settings.format == "json" else text
    handler = logging.StreamHandler()
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=shared))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("batchpilot").setLevel(settings.level.upper())
    logging.raiseExceptions = False
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("batchpilot"),
        wrapper_class=structlog.make_filtering_bound_logger(settings.level),
    )
