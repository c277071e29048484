"""Keeping what a stage has to say with its cached result, so that a rerun reports it too."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the toolkit's warnings in a list instead of showing them."""
    logger, collector = logging.getLogger("opensim_synth"), _Collector()
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.messages
    finally:
        logger.handlers, logger.propagate = before


def write_facts(folder: Path, **facts: Any) -> None:
    """Store JSON values in a stage's folder."""
    (folder / "facts.json").write_text(json.dumps(facts), encoding="utf-8")


def read_facts(folder: Path) -> dict[str, Any]:
    """Return what `write_facts` stored."""
    return json.loads((folder / "facts.json").read_bytes())
