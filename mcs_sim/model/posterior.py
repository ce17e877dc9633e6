"""The chance that each pair is willing, given what the platform has seen of it.

It is exact if pairs are independent, and if intents, reports and other evidence come about with the
chances that it is given. The platform feeds it as messages arrive, and an attacker from the record.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mcs_sim.model.market import Bools, Floats, Ints, Pairs, Workers

_SAYS = np.array([False, True])


class Chances(NamedTuple):
    """Of something that is seen, such as a report of "willing", for each of some pairs."""

    if_willing: Floats
    if_unwilling: Floats

    def epsilon(self) -> Floats:
        """What one report with these chances really spends."""
        both = np.array(self)
        return np.maximum(np.abs(_log_ratio(*both)), np.abs(_log_ratio(*(1 - both))))


class Rates(NamedTuple):
    """The chance to be willing, over all pairs. NaN leaves it to `intent.prior` and `drift`."""

    first: float = math.nan
    if_willing: float = math.nan
    """In a new epoch, for a pair that was willing in the last."""
    if_unwilling: float = math.nan


def listed_rates(intent: Bools, prior: Floats) -> Rates:
    """A table's own share of willing pairs, if a likelihood-ratio test rejects the stated prior."""
    share = float(intent.mean()) if len(intent) else 0.0
    fits = (np.where(intent, own, 1 - own) for own in (share, prior))
    return Rates(share) if _log_ratio(*fits).sum() > 2 else Rates()


def answer_chances(accepted: Bools, refusal: Floats | float) -> Chances:
    """Of the answers to jobs that their workers are able to do. Only the unwilling refuse."""
    return Chances(accepted.astype(np.float64), np.where(accepted, 1 - refusal, refusal))


def work_chances(ratio: Floats, share: float, noise: float) -> Chances:
    """In proportion, of work that is observed at `ratio` times its pair's quality."""
    if not noise or not share:
        willing = (ratio > ((1 + share) / 2 if share else 0)).astype(np.float64)
    else:
        variance, gap = math.log1p(noise**2), math.log(share)
        willing = _chance(gap * (gap / 2 - np.log(ratio)) / variance - gap / 2)
    return Chances(willing, 1 - willing)


def _log_ratio(these: Floats, those: Floats) -> Floats:
    """0 where both are 0: what cannot happen either way is no evidence."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio: Floats = these / those
        np.log(ratio, out=ratio)
    ratio[np.isnan(ratio)] = 0
    return ratio


def _chance(log_odds: Floats) -> Floats:
    with np.errstate(over="ignore"):
        chance: Floats = 1 / (1 + np.exp(-log_odds))
    return chance


class Posterior:
    """`persistent` reports repeat a stored answer for each intent. `drifts` if any can change."""

    def __init__(self, *, persistent: bool, drifts: bool) -> None:
        self.was_read = False
        self._log_odds, self._heard = np.empty(0), np.empty(0, dtype=bool)
        self._persistent = persistent
        # Given the intent, the chance of each stored answer for "unwilling" and for "willing".
        self._memos = np.empty((2, 2, 2, 0)) if persistent and drifts else None
        self._all: Floats | None = None

    def relisted(self, prior: Floats, new: Ints, old: Ints) -> Self:
        """For other pairs, of which `new` were `old`. The rest start from their `prior`."""
        twin = copy.copy(self)
        twin._log_odds, twin._all = _log_ratio(prior, 1 - prior), None
        twin._heard = np.zeros(len(prior), dtype=bool)
        twin._log_odds[new], twin._heard[new] = self._log_odds[old], self._heard[old]
        if self._memos is not None:
            twin._memos = np.full((2, 2, 2, len(prior)), 0.25)
            twin._memos[..., new] = self._memos[..., old]
        return twin

    def drift(self, pairs: Ints | slice, prior: Floats, drift: float, rates: Rates) -> None:
        """A new epoch begins for these pairs, whose tasks have this `prior`."""
        if math.isnan(rates.if_willing) and not drift:
            return
        becomes = np.array([drift * prior, 1 - drift * (1 - prior)])
        if not math.isnan(rates.if_willing):
            becomes[0], becomes[1] = rates.if_unwilling, rates.if_willing
        was = _chance(self._log_odds[pairs] * [[-1], [1]])
        paths = np.array([was * (1 - becomes), was * becomes])  # by the new intent, then the old
        if self._memos is not None:
            memos = np.einsum("nop,oabp->nabp", paths, self._memos[..., pairs])
            self._memos[..., pairs] = _normalised(memos)
        self._log_odds[pairs], self._all = _log_ratio(*paths.sum(axis=1)[::-1]), None

    def see_reports(self, pairs: Ints | slice, said: Bools, chances: Chances) -> None:
        """Each pair's report, with its chances to say "willing". Both are 0 if none was sent."""
        if self._persistent:
            sent = (chances.if_willing > 0) | (chances.if_unwilling > 0)
            is_first = sent & ~self._heard[pairs]
            self._heard[pairs] |= sent
            if self._memos is not None:
                pairs = np.arange(len(self._heard))[pairs][sent]
                chances = Chances(*(own[sent] for own in chances))
                return self._see_memos(self._memos, pairs, said[sent], chances, is_first[sent])
            chances = Chances(*(np.where(is_first, own, 0) for own in chances))
        return self.see(pairs, Chances(*(np.where(said, own, 1 - own) for own in chances)))

    def _see_memos(
        self, all_memos: Floats, pairs: Ints, said: Bools, chances: Chances, is_first: Bools
    ) -> None:
        willing, unwilling = (np.array([1 - own, own]) for own in chances)
        memos = np.where(is_first, unwilling[:, None] * willing, all_memos[..., pairs])
        agrees = _SAYS[:, None] == said
        memos[0] *= agrees[:, None]
        memos[1] *= agrees
        self.see(pairs, Chances(*memos.sum(axis=(1, 2))[::-1]))
        all_memos[..., pairs] = _normalised(memos)

    def see(self, pairs: Ints | slice, chances: Chances) -> None:
        """Evidence on these pairs, each at most once. One certainty overrules an earlier one."""
        evidence = _log_ratio(*chances)
        np.add(evidence, self._log_odds[pairs], out=evidence, where=np.isfinite(evidence))
        self._log_odds[pairs], self._all = evidence, None

    def willing(self, pairs: Ints | slice = slice(None)) -> Floats:
        return _chance(self._log_odds[pairs])

    def guess(self) -> Bools:
        """The likelier intent. A tie is "willing", however it was rounded."""
        return self._log_odds > -1e-9

    def read(self) -> Floats:
        """For a policy. An array that was given out never changes."""
        if self._all is None:
            self._all, self.was_read = self.willing(), True
            self._all.setflags(write=False)
        return self._all


def _normalised(memos: Floats) -> Floats:
    total = memos.sum(axis=(1, 2), keepdims=True)
    normalised: Floats = np.divide(memos, total, out=np.full_like(memos, 0.25), where=total > 0)
    return normalised


@dataclass(frozen=True, eq=False)
class KnownWorkers(Workers):
    epsilon: Floats
    """NaN for a worker who opted out, and infinite without privacy."""


@dataclass(frozen=True, eq=False)
class KnownPairs(Pairs):
    in_reach: Bools
    read_posterior: Callable[[], Floats]

    @property
    def willing_prob(self) -> Floats:
        """Worked out only if it is asked for, from all that the platform has seen by then."""
        return self.read_posterior()
