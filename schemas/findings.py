"""Findings: what a reader must know before relying on a result."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Severity = Literal["serious", "caution", "note"]
_RANKS = {"serious": 0, "caution": 1, "note": 2}


class Finding(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    code: str
    """A name for this kind of finding, which stays the same when the wording changes."""
    severity: Severity
    """`serious`: the result may be wrong. `caution`: read this before quoting it. `note`: for the record."""
    message: str
    bears_on: tuple[str, ...] = Field(default=(), exclude=True)
    """The only results that it concerns, such as `wtp`. With none named, it concerns all."""

    def stored(self) -> dict[str, Any]:
        """The finding as JSON, with what the engine needs to route it."""
        return self.model_dump() | {"bears_on": self.bears_on}

    def worded(self, before: str = "", after: str = "") -> "Finding":
        """The same finding, with these words around its message."""
        return self.model_copy(update={"message": before + self.message + after})


def serious(code: str, message: str, *bears_on: str) -> Finding:
    return Finding(code=code, severity="serious", message=message, bears_on=bears_on)


def caution(code: str, message: str, *bears_on: str) -> Finding:
    return Finding(code=code, severity="caution", message=message, bears_on=bears_on)


def note(code: str, message: str, *bears_on: str) -> Finding:
    return Finding(code=code, severity="note", message=message, bears_on=bears_on)


def unclassified(warnings: Iterable[str]) -> list[Finding]:
    """Findings from the plain messages that stored format 1 holds."""
    return [caution("unclassified", message) for message in warnings]


def bearing_on(result: str, findings: Iterable[Finding]) -> list[Finding]:
    """The findings that concern this result: `summary`, `draws`, `welfare`, or a derived table's name."""
    return [finding for finding in findings if not finding.bears_on or result in finding.bears_on]


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Each message once, the most severe first."""
    distinct = {finding.message: finding for finding in findings}
    return sorted(distinct.values(), key=lambda finding: _RANKS[finding.severity])
