"""The description of an arena."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mcs_sim.record.arena_result import LARGEST_LEAD, LOSS, Arena
from mcs_sim.record.setup import Setup
from mcs_sim.views.pages.commands import Commands, changed_settings, described
from mcs_sim.views.pages.content import (
    Chart,
    Command,
    Page,
    Picture,
    Replay,
    Section,
    Table,
    key_of,
    measure_of,
    ranged,
    term,
)

WORST_SHOWN = 3
_SHARE, _PLACE = "arena.share", "arena.place"


def with_commands(
    shares: pd.DataFrame, points: Sequence[Mapping[str, Any]], setup: Setup, seeds: Sequence[int]
) -> pd.DataFrame:
    settings = [changed_settings(setup, point) for point in points]
    commands = [
        Commands(setup, settings[market], policy).for_means(seeds, rival=rival)[0].parts[0]
        for market, policy, rival in shares[["market", "policy", "rival"]].to_numpy()
    ]
    return shares.assign(command=commands)


def worst_first(result: Arena) -> pd.DataFrame:
    """The shares, policy by policy, with each market's `place` among that policy's from 1."""
    order = pd.Index(result.standings["policy"]).get_indexer(result.shares["policy"])
    rows = result.shares.assign(order=order).dropna(subset="share")
    rows = rows.sort_values(["order", "share"], kind="stable", ignore_index=True)
    return rows.assign(place=rows.groupby("policy").cumcount() + 1)


def arena_page(result: Arena) -> Page:
    rows, seeds = worst_first(result), result.runs["seed"].unique().tolist()
    share = ranged(_SHARE, rows.assign(mean=rows["share"], seeds=len(seeds)), "{:.1f}%", 100)
    # Neighbours on the chart are unrelated markets, so a band of their intervals would mislead.
    unknown: list[float | None] = [None] * len(rows)
    share = replace(share, low=unknown, high=unknown)
    plain = (measure_of(name, rows[name].to_frame("mean")) for name in ("sw", "completion", "ni"))
    chart = Chart("along", "From each policy's worst market to its best", _PLACE, series="policy")
    worst = rows.assign(text=share.text)[rows["place"] <= WORST_SHOWN]
    listed = worst[["policy", "market", "text", "rival", "flag"]].astype(str).to_numpy().tolist()
    section = Section(
        [key_of(rows["policy"]), key_of(rows["place"].rename(_PLACE))],
        [replace(share, target=1), *plain],
        [replace(chart, joined=True)],
        _replays(result, rows, seeds),
        facts={name.title(): rows[name].astype(str).tolist() for name in ("market", "rival")},
        tables=[
            _standings(result),
            Table("Worst markets", ["Policy", "Market", "Share", "Best rival", "Flag"], listed, 2),
            _predictors(result),
        ],
    )
    method = (
        f"A share is a policy's welfare over that of its best rival in that market, from "
        f"{len(seeds):,} seed{'s' * (len(seeds) > 1)}. Ranges are 95% intervals. The mean caps "
        f"each lead at {LARGEST_LEAD:.0%}, and a loss is over {LOSS:.0%}. The worst of many "
        "markets is partly bad luck, so repeat it with other seeds."
    )
    settings = partial(described, result.setup, list(result.points[0]))
    pictures = [Picture("shares", section, section.charts, [_SHARE])] * bool(len(rows))
    return Page("arena", _answer(result), method, settings, result.notes, [section], pictures)


def _answer(result: Arena) -> str:
    judged = result.shares.dropna(subset="share")["market"].nunique()
    if not judged:
        return "No policy hired anybody in any market."
    best = result.standings.sort_values("mean", ascending=False, kind="stable").iloc[0]
    return (
        f"Over {judged:,} market{'s' * (judged > 1)}, {best['policy']} does best. It has "
        f"{best['worst']:.1%} of its best rival's welfare at worst, and {best['mean']:.1%} on "
        f"average with each lead capped at {LARGEST_LEAD:.0%}. It loses "
        f"{best['losses'] or 'none'} of them by over {LOSS:.0%}."
    )


def _standings(result: Arena) -> Table:
    forms = {"mean": "{:.1%}", "worst": "{:.1%}", "losses": "{:,}", "flagged": "{:,}"}
    forms |= {"completion_gap": "{:+.3f}", "ni": "{:,.0f}"}
    rows = [
        [row["policy"], *("–" if pd.isna(row[n]) else f.format(row[n]) for n, f in forms.items())]
        for row in result.standings.to_dict("records")
    ]
    headers = ["Policy", "Mean share", "Worst", "Losses", "Flagged", "Completion gap", term("ni")]
    return Table("Against the best rival", headers, rows)


def _predictors(result: Arena) -> Table:
    rows = [
        [policy, term(key), f"{split:g}", f"{up_to:.1%}", f"{above:.1%}"]
        for policy, key, _, split, up_to, above in result.predictors.to_numpy()
    ]
    note = "Mean shares, with leads left out. The pool and the budget are times the scenario's."
    if not rows:
        return Table("", ["Settings that predict a loss"], [["None does so beyond luck."]])
    headers = ["Policy", "Setting", "Split", "Share up to it", "Share above"]
    return Table("Settings that predict a loss", headers, rows, 2, note)


def _replays(result: Arena, rows: pd.DataFrame, seeds: list[int]) -> Iterator[Replay]:
    if setup := result.setup:
        settings = [changed_settings(setup, point) for point in result.points]
        for market, policy, again in rows[["market", "policy", "command"]].to_numpy():
            replay = Commands(setup, settings[market], policy).for_a_seed()
            yield Replay(list(map(str, seeds)), [replay, Command("Compare it again", [again])])
