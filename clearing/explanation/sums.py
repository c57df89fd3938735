"""A price as parts that add up to the cent, in a sentence or as rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clearing import tolerances

COLUMNS = ("price", "place", "total", "kind", "cause", "detail", "amount")
UNATTRIBUTED = "unattributed"


@dataclass(frozen=True)
class Part:
    """$/MWh. Its `details`, where it has any, add up to it."""

    kind: str
    cause: str
    amount: float
    details: tuple["Part", ...] = ()


def grouped(kind: str, cause: str, details: Iterable[Part]) -> Part:
    details = tuple(details)
    return Part(kind, cause, sum(part.amount for part in details), details)


def dollars(amount: float) -> str:
    text = f"${abs(amount):,.2f}".removesuffix(".00")
    return f"-{text}" if round(amount, 2) < 0 else text


@dataclass(frozen=True)
class Sum:
    price: str
    place: str
    total: float
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, price: str, place: str, total: float, parts: Iterable[Part]) -> "Sum":
        """Whatever the parts leave over is shown as not attributed, and never spread among them."""
        parts = list(parts)
        if abs(rest := total - sum(part.amount for part in parts)) >= tolerances.SHOWN:
            parts.append(Part(UNATTRIBUTED, "a part that the tables cannot attribute", rest))
        return cls(price, place, round(total, 2) + 0.0, _in_cents(parts, round(total, 2)))

    def sentence(self) -> str:
        name = f"{self.price} {self.place}".rstrip()
        text = f"{name} {dollars(self.total)}"
        for index, part in enumerate(self.parts):
            if index == 0:
                text += f" = {part.cause} {dollars(part.amount)}"
            else:
                text += f" {'-' if part.amount < 0 else '+'} {part.cause} {dollars(abs(part.amount))}"
            sign = -1 if index and part.amount < 0 else 1
            if part.details:
                text += f" ({'; '.join(f'{each.cause}, {dollars(sign * each.amount)}' for each in part.details)})"
        return text

    def rows(self) -> list[tuple[Any, ...]]:
        return [
            (self.price, self.place, self.total, leaf.kind, part.cause, leaf.cause * bool(part.details), leaf.amount)
            for part in self.parts
            for leaf in part.details or (part,)
        ]


def _in_cents(parts: list[Part], total: float) -> tuple[Part, ...]:
    """Round by largest remainder, so that the cents add up. Parts of $0 go, unless they lead."""
    if not parts:
        return ()
    exact = np.array([100 * part.amount for part in parts])
    cents = np.round(exact)
    missing = round(100 * total - cents.sum())
    cents[np.argsort(np.sign(missing) * (cents - exact), kind="stable")[: abs(missing)]] += np.sign(missing)
    return tuple(
        replace(part, amount=amount / 100 + 0.0, details=_in_cents(list(part.details), amount / 100) if amount else ())
        for index, (part, amount) in enumerate(zip(parts, cents.tolist(), strict=True))
        if amount or (index == 0 and part.kind in ("offer", "bid", "energy"))
    )
