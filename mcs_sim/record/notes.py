"""The notes of many runs, without saying the same thing once for each."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

_AN_EXAMPLE = "From one of several runs like it: "
_NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")  # not the digits of a name, such as t3


class Notes:
    """The first of several runs' notes that differ only in their numbers stands for them all."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, int], tuple[str, str]] = {}
        self._varied: set[tuple[str, int]] = set()

    def add(self, notes: Iterable[str], source: str = "") -> None:
        """One run's notes, or those that another `Notes` gathered. None of them hides another."""
        count = Counter[str]()
        for given in dict.fromkeys(notes):
            note = given.removeprefix(_AN_EXAMPLE)
            count[form := _NUMBER.sub("", note)] += 1
            kind = form, count[form]
            if self._first.setdefault(kind, (note, source))[0] != given:
                self._varied.add(kind)

    def sources(self) -> dict[str, str]:
        """Each note, and the source that first gave it."""
        return {
            _AN_EXAMPLE * (kind in self._varied) + note: source
            for kind, (note, source) in self._first.items()
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self.sources())
