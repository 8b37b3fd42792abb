"""What a result warns of, in a form that a program can act on."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field

from solver.common.errors import pointer
from solver.data.history import AppliedEdit

Severity = Literal["note", "warning", "unsound"]
Patch = list[dict[str, Any]]
"""A JSON Patch, RFC 6902."""
FEWER_COMPONENTS = frozenset({"blows_up", "collapsed", "components_cancel", "low_core_consistency"})
"""The codes whose advice is a lower rank."""


class Finding(BaseModel):
    """One of the warnings."""

    code: str = Field(description="Its kind. Codes stay, while messages may be reworded.")
    severity: Severity = Field(
        description="A `note` says what was done, a `warning` is to be checked, and with `unsound` the "
        "factors should not be interpreted."
    )
    dataset: str | None = Field(description="Null if it concerns the whole fit.")
    message: str
    remedy: Patch | None = Field(description="A JSON Patch to the job's spec, or to a study's request.")


def finding(
    code: str, severity: Severity, dataset: str | None, message: str, remedy: Patch | None = None
) -> Finding:
    """A `Finding`, from its fields in order."""
    return Finding(code=code, severity=severity, dataset=dataset, message=message, remedy=remedy or None)


def about_edits(dataset: str, history: Sequence[AppliedEdit]) -> list[Finding]:
    """The doubts that its edits raised, which whoever sent it all in one spec has not seen yet."""
    doubts = [warning for applied in history for warning in applied.warnings]
    return [finding("doubtful_edit", "warning", dataset, f"In editing '{dataset}': {own}.") for own in doubts]


def setting(*path: str | int, to: Any) -> Patch:
    """The patch that sets one field, or that appends to a list if the `path` ends in "-"."""
    return [{"op": "add", "path": pointer(*path), "value": to}]


def with_findings(document: Any) -> Any:
    """A stored result from before there were findings gets one for each of its warnings."""
    if not isinstance(document, dict) or "findings" in document:
        return document
    warnings = document.get("warnings", [])
    return document | {"findings": [finding("unclassified", "warning", None, text) for text in warnings]}
