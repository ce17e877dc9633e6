"""The page of `sweep`."""

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.setup import Setup
from mcs_sim.record.study_results import Sweep
from mcs_sim.views.labels import as_numbers, quantity, setting_label
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import MOST_POINTS, Chart, Page, Section, cut_short
from mcs_sim.views.pages.findings import listed, sentence, standing, trend
from mcs_sim.views.pages.of_comparison import METHOD
from mcs_sim.views.pages.points import Points, by_seed
from mcs_sim.views.sweep_shape import move_together, tied_keys


def sweep_page(sweep: Sweep, setup: Setup) -> Page:
    runs = sweep.results.reset_index(drop=True)
    if runs["sw"].isna().all():
        raise InputError("No run of this sweep has finished well, so it has no page.")
    points = Points(runs, [*sweep.keys, "policy"], sweep.points, setup)
    keys = [key for key in sweep.keys if runs[key].nunique(dropna=False) > 1]
    tied = tied_keys(sweep) if keys else []
    is_line = bool(tied) and move_together(sweep, tied)
    measures = points.measures(sweep.metrics, sweep.own_metrics)
    for measure in measures:
        measure.finding = _finding(runs, keys, tied, is_line, measure.name)
    # By whether it varies at all, since picking the clearest of many changes would find luck.
    wanted = (*sweep.own_metrics, "completion", "sw")
    opening = next((name for name in wanted if runs[name].nunique() > 1), "sw")
    answer = next(measure.finding for measure in measures if measure.name == opening)
    notes, facts = [*cut_short(len(points.rows), "points"), *sweep.notes], {}
    if failed := len(sweep.failures):
        notes.insert(0, f"{failed:,} of {len(runs):,} runs failed, and the means leave them out.")
        errors = (runs["error"].iloc[rows].dropna() for rows in points.rows[:MOST_POINTS])
        facts["Failed runs"] = [f"{len(own)}: {own.iloc[0]}" if len(own) else "" for own in errors]
    charts = _charts(runs, keys, tied, is_line)
    columns = points.keys()
    # It opens where the answer ends: at the first key's last value.
    far = next((key.at for key in columns if key.name in keys[:1] and key.numbers), [0])
    section = Section(
        columns,
        measures,
        charts,
        points.replays(),
        metric=opening,
        point=far.index(max(far)),
        facts=facts,
    )
    return Page("sweep", answer, METHOD, described(setup, keys), notes, [section])


def _held(key: str, keys: list[str], tied: list[str]) -> list[str]:
    """The keys that can stay as they are while this one changes."""
    return [other for other in keys if other != key and not (key in tied and other in tied)]


def _charts(runs: pd.DataFrame, keys: list[str], tied: list[str], is_line: bool) -> list[Chart]:
    charts = []
    for key in keys:
        along = [quantity(other).words for other in tied if key in tied and other != key]
        caption = f"From point to point, {listed(along)} can change too." if along else ""
        joined = as_numbers(runs[key]).dtype.kind in "if" and (is_line or key not in tied)
        title, hold = f"By {quantity(key).words}", _held(key, keys, tied)
        charts.append(
            Chart("along", title, key, hold=hold, series="policy", joined=joined, caption=caption)
        )
    if len(free := [key for key in keys if key not in tied]) > 1:
        (x, y), hold = free[:2], [key for key in (*keys, "policy") if key not in free[:2]]
        charts.append(Chart("heat", f"By {quantity(x).words} and {quantity(y).words}", x, y, hold))
    if not keys or runs["policy"].nunique() > 1:
        charts.append(Chart("ranks", "Each policy", "policy", hold=keys, series="policy"))
    return charts


def _setting(run: "pd.Series[float]", keys: list[str]) -> list[str]:
    return [f"{quantity(key).words} at {setting_label(key, run[key])}" for key in keys]


def _finding(
    runs: pd.DataFrame, keys: list[str], tied: list[str], is_line: bool, metric: str
) -> str:
    """What the first key does under the first policy, with the others at their first values."""
    if not keys:
        values = by_seed(runs, "policy", metric)
        return _unless_failed(runs) or sentence(values, standing(values, metric))
    key, first = keys[0], runs.loc[runs[metric].notna()].iloc[0]
    held = _held(key, keys, tied)
    runs = runs[(runs[held] == first[held]).all(axis=1)]
    own, moving = runs[runs["policy"] == first["policy"]], tied if key in tied else [key]
    policy, settings = first["policy"], _setting(first, held)
    if as_numbers(runs[key]).dtype.kind not in "if" or (key in tied and not is_line):
        # Labels are cut short and may coincide, so the points are told apart by number.
        numbered = own.assign(**{key: own.groupby(moving, sort=False, dropna=False).ngroup()})
        names = [", ".join(_setting(r, moving)) for _, r in own.drop_duplicates(moving).iterrows()]
        values = by_seed(numbered, key, metric).set_axis([f"“{n}”" for n in names], axis=1)
        clause = standing(values, metric, "setting")
        return _unless_failed(own) or sentence(values, clause, settings=[policy, *settings])
    values = by_seed(own, key, metric)
    values = values.iloc[:, as_numbers(values.columns.to_series()).to_numpy().argsort()]
    start, end = values.columns[[0, -1]].tolist()
    also = [quantity(other).words for other in moving if other != key]
    far = setting_label(key, end)
    change = f"as {quantity(key).words} goes from {setting_label(key, start)} to {far}"
    change += f" (and with it {listed(also)})" if also else ""
    clause, at_end = f"{change}, {trend(values, metric, policy)}", runs[runs[key] == end]
    if at_end["policy"].nunique() > 1 and not _unless_failed(at_end):
        clause += f"; at {far}, {standing(by_seed(at_end, 'policy', metric), metric)}"
    return _unless_failed(own) or sentence(values, clause, settings=settings)


def _unless_failed(runs: pd.DataFrame) -> str:
    """The runs that survive may be the easy ones, so they settle nothing."""
    failed = int(runs["error"].notna().sum())
    return (
        f"No answer is given, since {failed:,} of the {len(runs):,} runs behind it failed."
        * bool(failed)
    )
