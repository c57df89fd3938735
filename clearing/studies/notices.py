"""The notices of many runs, each said once."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from clearing.studies.runs import RunRef

# A stored run has only a notice's words. These say that prices come from something other than the design.
_UNMET = re.compile(r"The requirement .* cannot be met")
_WEIGHTY = re.compile(rf"{_UNMET.pattern}|\d+ of the look-aheads failed|With no day-ahead market, nothing can start")
_FIGURE = re.compile(r"(?<![\w.])\d+(?:[,.:-]\d+)*(?!\w)")


@dataclass
class RunNotice:
    text: str
    runs: list[RunRef] = field(default_factory=list)
    # Whether some of the runs have it with other figures.
    varies: bool = False

    @property
    def is_weighty(self) -> bool:
        return _WEIGHTY.match(self.text) is not None

    @property
    def is_unmet_requirement(self) -> bool:
        return _UNMET.match(self.text) is not None

    def words(self, run_count: int) -> str:
        """With the runs that have it, unless all do, word for word."""
        if len(self.runs) == run_count and not self.varies:
            return self.text
        designs = ", ".join(dict.fromkeys(run.design for run in self.runs))
        figures = f" The figures are those of {self.runs[0]}." * self.varies
        return f"{self.text} (In {len(self.runs)} of {run_count} runs, under {designs}.{figures})"


def distinct_notices(summaries: Iterable[tuple[RunRef, Mapping[str, Any]]]) -> list[RunNotice]:
    """The weighty ones come first. Notices of different runs that differ only in figures and dates are one."""
    found: dict[tuple[str, int], RunNotice] = {}
    for run, summary in summaries:
        shapes: list[str] = []
        for text in dict.fromkeys(summary.get("notices", ())):
            shapes.append(shape := _FIGURE.sub("#", text))
            notice = found.setdefault((shape, shapes.count(shape)), RunNotice(text))
            notice.runs.append(run)
            notice.varies |= text != notice.text
    return sorted(found.values(), key=lambda notice: not notice.is_weighty)
