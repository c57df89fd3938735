"""Follow a commitment's best cost and bound as they move: for the terminal, the log and the summary."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from clearing import tolerances

_MOST_POINTS = 50


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    is_noise = excess <= tolerances.DOLLARS + tolerances.ROUNDING * abs(objective)
    return 0.0 if is_noise else excess / max(abs(objective), tolerances.ROUNDING)


@dataclass(frozen=True)
class Point:
    """A cost or a bound that is not yet known is infinite."""

    seconds: float
    objective: float
    bound: float

    def summary(self) -> dict[str, float | None]:
        is_known = np.isfinite(self.objective - self.bound)
        gap = relative_gap(self.objective, self.bound) if is_known else np.inf
        figures = {"seconds": self.seconds, "objective": self.objective, "bound": self.bound, "gap": gap}
        return {name: float(value) if np.isfinite(value) else None for name, value in figures.items()}

    def __str__(self) -> str:
        figures = self.summary()
        forms = {"objective": "best ${:,.0f}", "bound": "bound ${:,.0f}", "gap": "gap {:.3%}"}
        return ", ".join(form.format(figures[name]) for name, form in forms.items() if figures[name] is not None)


class Monitor:
    """One day's searches, on one clock. `show` takes the figures as text."""

    def __init__(self, show: Callable[[str], None] = lambda _: None, log: Path | None = None) -> None:
        self._show, self.log, self._began = show, log, time.monotonic()
        self._points: list[Point] = []

    def begin_search(self) -> None:
        """Each search of a day is of another problem, so the figures of the last do not carry over."""
        self._points = []

    def record(self, objective: float, bound: float) -> None:
        point = Point(time.monotonic() - self._began, objective, min(bound, objective))
        last = self._points[-1] if self._points else Point(0, np.inf, -np.inf)
        if (point.objective, point.bound) != (last.objective, last.bound):
            self._points.append(point)
            self._show(str(point))

    def withdraw_below(self, objective: float) -> None:
        """Take back the solver's costs that the whole model did not bear out, because they broke a line's limit."""
        standing = np.inf
        for place, point in enumerate(self._points):
            if np.isfinite(objective) and not relative_gap(objective, point.objective):
                standing = point.objective
            self._points[place] = replace(point, objective=standing)

    def note(self, text: str) -> None:
        """Add a line of ours to the log."""
        if self.log:
            figures = f" ({self._points[-1]})" if self._points else ""
            with self.log.open("a", encoding="utf-8") as file:
                file.write(f"clearing, {time.monotonic() - self._began:.2f} s: {text}{figures}\n")

    def trace(self, objective: float, bound: float) -> tuple[Point, ...]:
        """The search's points, thinned evenly, and last the figures that it ends with."""
        places = np.linspace(0, len(self._points) - 1, min(len(self._points), _MOST_POINTS - 1)).round().astype(int)
        return (*(self._points[place] for place in places), Point(time.monotonic() - self._began, objective, bound))
