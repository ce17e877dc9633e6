"""The description of `sweep`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from mcs_sim.record.statistics import METRICS
from mcs_sim.record.study_results import Sweep
from mcs_sim.record.wording import figure
from mcs_sim.views.labels import as_numbers, quantity
from mcs_sim.views.pages.commands import described
from mcs_sim.views.pages.content import Chart, Key, Page, Picture, Section, Table, key_of
from mcs_sim.views.pages.findings import listed, sentence, standing, trend
from mcs_sim.views.pages.of_comparison import HEADLINES, method
from mcs_sim.views.pages.points import Points, by_seed
from mcs_sim.views.sweep_shape import is_grid, lies_along_a_line, move_together, tied_keys

_MOST_LINES, _MOST_PANELS, _MOST_ROWS = 24, 6, 100


def sweep_page(sweep: Sweep) -> Page:
    runs = sweep.results.reset_index(drop=True)
    points = Points(runs, [*sweep.keys, "policy"], sweep.points, sweep.setup)
    keys = [key for key in sweep.keys if runs[key].nunique(dropna=False) > 1]
    tied = tied_keys(sweep) if keys else []
    is_line = bool(tied) and move_together(sweep, tied)
    finding = partial(_finding, runs, keys, tied, is_line)
    measures = points.measures(sweep.metrics, sweep.own_metrics)
    for measure in measures:
        measure.finding = partial(finding, measure.name)
    # By whether it varies at all, since picking the clearest of many changes would find luck.
    wanted = (*sweep.own_metrics, "completion", "sw")
    opening = next((name for name in wanted if runs[name].nunique() > 1), "sw")
    has_figures = runs["sw"].notna().any()
    answer = finding(opening) if has_figures else "No run has finished well."
    notes, facts = list(sweep.notes), {}
    how = method([len(rows) for rows in points.rows] or [0])
    if failed := len(sweep.failures):
        notes.insert(0, f"{failed:,} of {len(runs):,} runs failed, and the means leave them out.")
        errors = (runs["error"].iloc[rows].dropna() for rows in points.rows)
        facts["Failed runs"] = [f"{len(own)}: {own.iloc[0]}" if len(own) else "" for own in errors]
        how += f" They leave out {failed:,} of the {len(runs):,} runs, which failed."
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
        headlines=[*HEADLINES, *sweep.own_metrics],
    )
    section.tables.extend(_tables(sweep, section, points.table))
    pictures = list(_pictures(sweep, section)) if sweep.keys and has_figures else []
    settings = partial(described, sweep.setup, keys)
    return Page("sweep", answer, how, settings, notes, [section], pictures)


def _tables(sweep: Sweep, section: Section, points: pd.DataFrame) -> Iterator[Table]:
    bare = {"ni": "ni", "risk": "promised_risk", "fell short": "contract_failure"}
    usual = {name: section.measure(name).text for name in ("completion", "sw")}
    usual |= {head: list(map(figure, section.measure(name).mean)) for head, name in bare.items()}
    risks = (
        "Metrics are means a slot. Of contracted teams, 'risk' is the share that the plan expected "
        "to fall short, and 'fell short' the share that did."
    )
    # The others get a table of their own, to keep the usual one in one piece.
    own = {name: section.measure(name).text for name in sweep.metrics if name not in METRICS}
    labels = [list(map(str, points[name])) for name in points]
    for columns, note in ((usual, risks), (own, ""))[: 1 + bool(own)]:
        rows = list(map(list, zip(*labels, *columns.values(), strict=True)))
        table = Table("", [*points.columns, *columns], rows, len(labels), note, of_points=True)
        yield table.first(_MOST_ROWS)


def line_picture(sweep: Sweep, section: Section, *metrics: str) -> Picture:
    """Metrics over the first key, with a line for each policy and other setting."""
    (key, *others), is_line = sweep.keys, lies_along_a_line(sweep)
    joined, held = bool(section.key(key).numbers), [] if is_line else others
    chart = Chart("along", "", key, hold=held, series="policy", joined=joined)
    also = [quantity(other).words for other in others if is_line]
    caption = f"From point to point, {listed(also)} can change too." if also else ""
    return Picture(metrics[0], section, [chart], metrics, caption)


def heat_picture(sweep: Sweep, section: Section, metric: str, policy: str) -> Picture:
    key = section.key("policy")
    own = [point for point, at in enumerate(key.at) if key.values[at] == policy]
    chart = Chart("heat", "", sweep.keys[0], sweep.keys[1], only=own)
    name = key.short[key.values.index(policy)]
    return Picture(f"{metric}-map-{policy}", section, [chart], [metric], name)


def _pictures(sweep: Sweep, section: Section) -> Iterator[Picture]:
    having = [measure.name for measure in section.metrics]
    own = [name for name in sweep.metrics if name not in METRICS and name in having]
    is_line, lines = lies_along_a_line(sweep), partial(line_picture, sweep, section)
    if not is_line and not is_grid(sweep):
        charts = [Chart("along", "", key, series="policy") for key in sweep.keys[:_MOST_PANELS]]
        yield from (Picture(name, section, charts, [name]) for name in (*HEADLINES, *own))
        return
    if is_line or section.size <= _MOST_LINES * len(section.keys[0].values):
        yield from map(lines, (*HEADLINES, *own))
        if "contract_failure" in having:
            risk = lines("contract_failure")
            yield risk._replace(
                name="risk", charts=[replace(risk.charts[0], beside="promised_risk")]
            )
        if own:
            yield lines(*[*HEADLINES, *own][:_MOST_PANELS])._replace(name="trade-off")
    for policy in section.key("policy").values if len(sweep.keys) == 2 and not is_line else ():
        yield from (heat_picture(sweep, section, n, policy) for n in ("completion", "sw", *own))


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


def _setting(run: "pd.Series[float]", keys: list[Key]) -> list[str]:
    row = int(str(run.name))
    return [f"{quantity(key.name).words} at {key.short[key.at[row]]}" for key in keys]


def _finding(
    runs: pd.DataFrame, keys: list[str], tied: list[str], is_line: bool, metric: str
) -> str:
    """What the first key does under the first policy, with the others at their first values."""
    if not keys:
        values = by_seed(runs, "policy", metric)
        return _unless_failed(runs) or sentence(values, standing(values, metric))
    key, first = keys[0], runs.loc[runs[metric].notna()].iloc[0]
    held, labels = _held(key, keys, tied), {name: key_of(runs[name]) for name in keys}
    runs = runs[(runs[held] == first[held]).all(axis=1)]
    own, moving = runs[runs["policy"] == first["policy"]], tied if key in tied else [key]
    policy, settings = first["policy"], _setting(first, [labels[name] for name in held])
    if not labels[key].numbers or (key in tied and not is_line):
        numbered = own.assign(**{key: own.groupby(moving, sort=False, dropna=False).ngroup()})
        changing = [labels[name] for name in moving]
        names = [
            ", ".join(_setting(r, changing)) for _, r in own.drop_duplicates(moving).iterrows()
        ]
        values = by_seed(numbered, key, metric).set_axis([f"“{n}”" for n in names], axis=1)
        clause = standing(values, metric, "setting")
        return _unless_failed(own) or sentence(values, clause, settings=[policy, *settings])
    places = pd.Series(labels[key].at)  # which rise with the key's values
    values = by_seed(own.assign(**{key: places}), key, metric).sort_index(axis=1)
    at_end = runs[places[runs.index] == values.columns[-1]]
    values = values.rename(columns=labels[key].short.__getitem__)
    start, far = values.columns[[0, -1]]
    also = [quantity(other).words for other in moving if other != key]
    change = f"as {quantity(key).words} goes from {start} to {far}"
    change += f" (and with it {listed(also)})" if also else ""
    clause = f"{change}, {trend(values, metric, policy)}"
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
