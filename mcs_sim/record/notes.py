"""The notes of many runs: what they all say, said once, and what only they together show."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.statistics import METRICS

_AN_EXAMPLE = "From one of several runs like it: "
_NUMBER = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")  # not the digits of a name, such as t3
_REPEATABLE = [name for name in (*METRICS, *TIMELINESS) if name != "rt_ms"]


class Notes:
    """The first of several runs' notes that differ only in their numbers stands for them all."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, int], str] = {}
        self._sources: dict[tuple[str, int], dict[str, None]] = {}
        self._varied: set[tuple[str, int]] = set()

    def add(self, notes: Iterable[str], source: str = "") -> None:
        """One run's notes, or those that another `Notes` gathered. None of them hides another."""
        count = Counter[str]()
        for given in dict.fromkeys(notes):
            note = given.removeprefix(_AN_EXAMPLE)
            count[form := _NUMBER.sub("", note)] += 1
            kind = form, count[form]
            self._sources.setdefault(kind, {})[source] = None
            if self._first.setdefault(kind, note) != given:
                self._varied.add(kind)

    def sources(self) -> dict[str, list[str]]:
        """Each note, and the sources that gave one like it, from the first on."""
        return {
            _AN_EXAMPLE * (kind in self._varied) + note: list(self._sources[kind])
            for kind, note in self._first.items()
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self.sources())


class StudyNotes:
    """Runs' notes, each with its policy and its point unless it is true of all alike."""

    def __init__(self) -> None:
        self._notes: dict[str, Notes] = {}
        self._points: dict[str, set[str]] = {}

    def add(self, notes: Iterable[str], policy: str, point: str) -> None:
        self._notes.setdefault(policy, Notes()).add(notes, point)
        self._points.setdefault(policy, set()).add(point)

    def __iter__(self) -> Iterator[str]:
        policies: dict[tuple[str, str], list[str]] = {}
        for policy, notes in self._notes.items():
            for note, points in notes.sources().items():
                is_example = note.startswith(_AN_EXAMPLE)
                is_general = len(points) == len(self._points[policy]) and not is_example
                where = points[0] * (not is_general and len(self._points[policy]) > 1)
                if where and len(points) > 1 and not is_example:
                    where += f" and {len(points) - 1:,} more point{'s' * (len(points) > 2)}"
                policies.setdefault((note, where), []).append(policy)
        for (note, where), own in policies.items():
            names = [f"'{policy}'" for policy in own]
            is_plain = len(own) == len(self._notes) or all(name in note for name in names)
            who = "" if is_plain else f"{'policies' if own[1:] else 'policy'} {', '.join(names)}"
            owner = " and ".join(filter(None, [who, where]))
            yield said_of(owner, note) if owner else note


def said_of(owner: str, note: str) -> str:
    text = note.removeprefix(_AN_EXAMPLE)
    return f"{note.removesuffix(text)}With {owner}: {text}"


def keys_without_effect(
    runs: pd.DataFrame, keys: Sequence[str], own_metrics: Iterable[str] = ()
) -> list[str]:
    """A note for each key whose values gave the same metrics, seed by seed, wherever compared.

    A user's own metric may be a timing too, so one that differs is named and decides nothing.
    """
    runs = runs[runs["error"].isna()].reset_index(drop=True)
    ours, own = (runs.filter(names).astype(float) for names in (_REPEATABLE, list(own_metrics)))
    labels = runs[list(dict.fromkeys([*keys, "policy", "seed"]))].map(repr)
    notes = []
    for key in keys:
        # Points that are no grid may never differ in this key alone. Then all must be alike.
        for held in (labels.columns, ["policy", "seed"]):
            alike = labels.groupby([name for name in held if name != key]).ngroup()
            if (labels[key].groupby(alike).nunique() > 1).any():
                if not _differing(ours, alike):
                    notes.append(_no_effect(key, _differing(own, alike)))
                break
    return notes


def _differing(metrics: pd.DataFrame, groups: "pd.Series[int]") -> list[str]:
    """The metrics that differ within some group by more than rounding."""
    low, high = metrics.groupby(groups).min(), metrics.groupby(groups).max()
    return list(metrics.columns[(high - low > 1e-9 * high.abs()).any()])


def _no_effect(key: str, own: list[str]) -> str:
    return (
        f"Varying {key} had no effect on any built-in metric, leaving aside the timing rt_ms. "
        "Another setting may switch it off, or these values may be too alike to matter."
    ) + f" Of your own metrics, these did differ: {', '.join(own)}." * bool(own)
