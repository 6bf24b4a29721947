"""One log format for every process: a JSON object a line, or text on a terminal."""

import logging
import re
import sys
from typing import Any

import structlog
from pydantic_core import to_json
from structlog.typing import EventDict, Processor

from app.runtime.caller import current_caller
from app.settings import Settings

_MADE_KEY = r"rsk_[\w-]{20,}"


def _add_caller(_: Any, __: str, event: EventDict) -> EventDict:
    caller = current_caller()
    if caller.request_id:
        event["request_id"] = caller.request_id
    if caller.name:
        event["key"] = caller.name
    return event


def _as_json(_: Any, __: str, event: EventDict) -> str:
    return to_json(event, fallback=str).decode()


def configure_logging(settings: Settings) -> None:
    as_text = settings.log_format == "text" or (settings.log_format is None and sys.stderr.isatty())
    render = (
        structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
        if as_text
        else _as_json
    )
    secrets = re.compile(
        "|".join([_MADE_KEY, *([re.escape(settings.api_key.get_secret_value())] if settings.api_key else [])])
    )

    def hide_keys(_: Any, __: str, event: EventDict) -> EventDict:
        """Restock logs no key itself, but a caller may put one where its own text goes."""
        for name in event.keys() & {"path", "sku", "location", "exception"}:
            event[name] = secrets.sub("[hidden]", event[name])
        return event

    common: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="timestamp"),
        _add_caller,
        structlog.processors.format_exc_info,
        hide_keys,
    ]
    structlog.configure(
        processors=[*common, render],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    libraries, formatter = logging.StreamHandler(), structlog.stdlib.ProcessorFormatter
    libraries.setFormatter(
        formatter(
            foreign_pre_chain=[*common, structlog.stdlib.add_logger_name],
            processors=[formatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[libraries], force=True)
    logging.captureWarnings(True)
