"""Wording that every check shares."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from clearing.errors import InputError

_LISTED_CHOICES = 12
# None of these is a slip for another, however alike they look.
_EXACT_WORDS = {
    "mw",
    "mwh",
    "kw",
    "kwh",
    "gw",
    "gwh",
    "min",
    "max",
    "east",
    "west",
    "north",
    "south",
    "sr",
    "pr",
    "nsr",
}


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


def words_of(name: str) -> list[str]:
    """`MaxMW`, `max_mw` and `Max (MW)` are all `max` and `mw`."""
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200]).casefold())


def misspelt(name: str, known: Iterable[str]) -> str | None:
    """The known name that this is a slip for. A name that only looks like one may mean something else, and has none.

    Each word must be one of the known name's, or a slip for it. So `fuel_price` is not `energy_price`, `max_kw` is
    not `max_mw`, and `Unit 12` is not `Unit 11`. Words may be left out, if only one name then fits.
    """
    by_fold = {fold(choice): choice for choice in sorted(known)}
    typed, fitting = words_of(name), []
    for match in get_close_matches(fold(name[:200]), by_fold, n=10, cutoff=0.6):
        words = words_of(by_fold[match])
        is_run_together = len(typed) == 1 and typed[0][-3:] == match[-3:] and _likeness(typed[0], match) > 0.85
        if match == fold(name) or is_run_together:
            return by_fold[match]
        if _are_among(typed, words):
            if len(typed) == len(words):
                return by_fold[match]
            fitting.append(by_fold[match])
    return fitting[0] if len(fitting) == 1 else None


def _are_among(typed: list[str], words: list[str]) -> bool:
    """Whether each typed word has one of `words` to itself."""
    left = list(words)
    for word in sorted(typed, key=lambda each: each not in words):
        if (match := word if word in left else next((each for each in left if _is_slip(word, each)), None)) is None:
            return False
        left.remove(match)
    return True


def _is_slip(typed: str, word: str) -> bool:
    if typed == word:
        return True
    if {typed, word} <= _EXACT_WORDS or re.sub(r"\D", "", typed) != re.sub(r"\D", "", word):
        return False
    is_shortened = len(typed) > 2 and word.startswith(typed)
    is_swapped = len(typed) > 2 and sorted(typed) == sorted(word)
    is_mistyped = _likeness(typed, word) >= (0.5 if len(typed) == len(word) <= 3 else 0.75)
    return is_shortened or is_swapped or is_mistyped


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(a=one, b=other).ratio()


def suggest(name: str, known: Iterable[str], otherwise: str = "check its spelling") -> str:
    """The likely fix for a name that is not known."""
    choices = list(dict.fromkeys(known))
    if (match := misspelt(name, choices)) is not None:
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
