"""Wording that every check shares."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from clearing.errors import InputError

_LISTED_CHOICES = 12


@lru_cache(maxsize=65536)
def fold(name: str) -> str:
    """A header or keyword without its case and spacing: `Max MW`, `max-mw` and `MaxMW` are all `maxmw`."""
    return re.sub(r"[\s_\-()\[\]]+", "", name).casefold()


def is_remark(header: str) -> bool:
    """A column of the user's own notes, which is not read."""
    return fold(header) in ("note", "notes", "comment", "comments", "remark", "remarks", "description")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_fold = {fold(choice): choice for choice in sorted(known)}
    matches = get_close_matches(fold(name[:200]), by_fold, n=1, cutoff=cutoff)
    return by_fold[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], otherwise: str = "check its spelling") -> str:
    """The likely fix for a name that is not known."""
    choices = list(dict.fromkeys(known))
    if (match := nearest(name, choices)) is not None:
        return f"did you mean {match!r}?"
    return f"use one of {', '.join(choices)}" if 0 < len(choices) <= _LISTED_CHOICES else otherwise


def some(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    return ", ".join(listed[:shown]) + (f" and {len(listed) - shown} more" if len(listed) > shown else "")


def refuse_newer_format(place: str, stated: int, newest: int) -> None:
    fix = "upgrade reserve-clearing"
    if stated > newest:
        raise InputError(f"{place}: format {stated} is newer than this version reads ({newest}); {fix}")


class Names:
    """Known names, found as typed, or else whatever their case and spacing where that leaves no doubt."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._by_fold: dict[str, str | None] = {}

    def find(self, name: str) -> str | None:
        if name in self.names:
            return name
        if not self._by_fold:
            for known in self.names:
                key = self._key(known)
                self._by_fold[key] = None if key in self._by_fold else known
        return self._by_fold.get(self._key(name))

    @staticmethod
    def _key(name: str) -> str:
        # Unit `1_12` is not unit `11_2`, so a gap between digits counts.
        return fold(re.sub(r"(?<=\d)[\s_\-]+(?=\d)", "/", name))
