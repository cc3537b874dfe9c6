"""Logs as one JSON object per line. They hold ids, counts and times: never keys, cells or requests."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime

from schemas.settings import settings


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote the data, so only its type and place are kept.
            entry["exception"] = record.exc_info[0].__name__
            frames = traceback.extract_tb(record.exc_info[2])
            entry["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(entry, default=str)


def configure_logs() -> None:
    handler = logging.StreamHandler(sys.__stderr__)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("hicks").setLevel(settings().log_level.upper())
    logging.captureWarnings(True)


def log(event: str, level: int = logging.INFO, exc_info: bool = False, **fields: object) -> None:
    logging.getLogger("hicks").log(level, event, exc_info=exc_info, extra={"fields": fields})
