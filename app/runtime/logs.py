"""One log format for every process: a JSON object a line, or text on a terminal."""

import logging
import re
import sys
from datetime import UTC, datetime
from typing import Any

import structlog
from pydantic_core import to_json
from structlog.typing import EventDict

from app.runtime.caller import current_caller
from app.settings import Settings

_CALLERS_TEXT = {"path", "sku", "location", "exception"}
_MADE_KEY = r"rsk_[\w-]{20,}"


def _as_text(logger: Any, level: str, event: EventDict) -> str:
    event["timestamp"] = f"{event['timestamp'].astimezone():%H:%M:%S}"
    return structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), pad_event_to=0)(logger, level, event)


def _as_json(_: Any, __: str, event: EventDict) -> str:
    # In ASCII, so that no character in a SKU can pass for the end of a line.
    return to_json(event, fallback=str, ensure_ascii=True).decode()


def configure_logging(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format is None and sys.stderr.isatty())
    render = _as_text if as_text else _as_json
    secrets = re.compile(
        "|".join([_MADE_KEY, *([re.escape(settings.api_key.get_secret_value())] if settings.api_key else [])])
    )

    def complete(_: Any, level: str, event: EventDict) -> EventDict:
        """One processor, since it runs for every request."""
        caller = current_caller()
        event["level"], event["timestamp"] = "error" if level == "exception" else level, datetime.now(UTC)
        if caller.request_id:
            event["request_id"] = caller.request_id
        if caller.name:
            event["key"] = caller.name
        if "exc_info" in event:
            event = structlog.processors.format_exc_info(_, level, event)
        # Restock logs no key itself, but a caller may put one where its own text goes.
        for name in _CALLERS_TEXT.intersection(event):
            event[name] = secrets.sub("[hidden]", event[name])
        return event

    structlog.configure(
        processors=[complete, render],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    libraries, formatter = logging.StreamHandler(), structlog.stdlib.ProcessorFormatter
    libraries.setFormatter(
        formatter(
            foreign_pre_chain=[complete, structlog.stdlib.add_logger_name],
            processors=[formatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[libraries], force=True)
    logging.captureWarnings(True)
    # It warns of each malformed form. That is the caller's mistake, and the caller is told.
    logging.getLogger("python_multipart").setLevel(logging.ERROR)
