"""What a run comes to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, repr=False)
class Outcome:
    summary: dict[str, Any]
    """As in summary.json."""
    folder: Path | None
    """None if nothing was written."""

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    def events(self, kind: str | None = None, subject: str | None = None) -> list[dict[str, Any]]:
        """The centre's events, or those of one kind or subject."""
        return [
            event
            for event in self.summary["events"]
            if kind in (None, event["kind"]) and subject in (None, event["subject"])
        ]

    def failures(self) -> list[str]:
        """A line for each expectation that was not met."""
        return [
            f"{check['what']}: expected {check['limit']}, measured {check['measured']}"
            for check in self.summary["expectations"]
            if not check["passed"]
        ]

    def check(self) -> None:
        """Raise an AssertionError that lists the failures, if there are any."""
        __tracebackhide__ = True
        if not self.passed:
            raise AssertionError("\n  ".join([f"{self!r}:", *self.failures()]))

    def __repr__(self) -> str:
        return (
            f"{self.summary['name']} with seed {self.summary['seed']} {'passed' if self.passed else 'failed'}"
        )
