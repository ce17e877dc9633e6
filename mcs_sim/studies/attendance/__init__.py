"""`fit`: a scenario whose attendance is that of a log."""

import os
from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.model.habits import logit
from mcs_sim.model.swings import with_mean
from mcs_sim.output.files import claim_files, write_file
from mcs_sim.record.fit_result import Fit
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.scenario.settings import MOST_WORKERS, Scenario
from mcs_sim.scenario.writing import toml_text
from mcs_sim.sources.bookings import Bookings, read_bookings
from mcs_sim.studies.attendance.checking import Measured, compared, doubts, in_runs, misses
from mcs_sim.studies.attendance.churn import Churn, churn_of
from mcs_sim.studies.attendance.model import Model, fitted_model
from mcs_sim.studies.attendance.scenario import Key, bad_slots, versions
from mcs_sim.studies.attendance.slots import Slots
from mcs_sim.views.pictures import figures_of, pictures

_NEAR = 0.04


def fit(
    log: str | os.PathLike[str] | pd.DataFrame,
    out: str | os.PathLike[str],
    *,
    period: str | None = None,
    timezone: str | None = None,
    date_order: str = "auto",
    force: bool = False,
) -> Fit:
    """Write a scenario in which workers come and stay away as in a log, and say how well it fits.

    Args:
        log: A table with the columns `worker`, `time`, `showed_up` and, optionally, `booked`.
        out: The scenario's file, NAME.toml. Beside it go the workers' chances, which it reads, as
            NAME-workers.csv, and a picture of the fit, as NAME-fit.png.
        period: A slot's length, such as "1d". Unset, each time in the log is a slot.
        timezone: Where the work was, such as "Europe/Rome", for times that are in UTC.
        date_order: "day-first", "month-first" or "year-first", if the dates do not show it.
        force: Replace those files if they exist.

    Examples:
        >>> import pandas as pd
        >>> days = pd.date_range("2031-05-01", periods=20)
        >>> rows = [(w, day, (w + day.day) % 4 > 0) for w in range(12) for day in days]
        >>> log = pd.DataFrame(rows, columns=["worker", "time", "showed_up"])
        >>> found = mcs_sim.fit(log, "mine.toml")
        >>> mcs_sim.load_scenario(found.path).market.workers
        12
    """
    path, source = Path(out), _source(log)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file, such as mine.toml.")
    roster, picture = (path.with_name(f"{path.stem}-{end}") for end in ("workers.csv", "fit.png"))
    claim_files(
        [path, roster, picture], force=force, inputs=[source] if isinstance(source, Path) else []
    )
    bookings, notes = read_bookings(source, *_reading(period, timezone, date_order))
    if len(bookings.ids) > MOST_WORKERS:
        raise InputError(f"The log has over {MOST_WORKERS:,} workers. Check its 'worker' column.")
    model, churn = fitted_model(bookings, Slots(bookings)), churn_of(bookings)
    workers = pd.DataFrame(
        {
            "worker": bookings.ids,
            "arrival_prob": with_mean(logit(model.chances), model.mean).round(6),
            "bookings": np.bincount(bookings.worker),
            "came": np.bincount(bookings.worker, bookings.came).astype(np.int64),
        }
    )
    if abs(moved := model.mean - model.chances.mean()) > 0.01:
        notes.append(
            f"Workers who are booked more often come {'more' if moved > 0 else 'less'} often. The "
            f"scenario books all alike, so to keep the log's mean their chances are moved by "
            f"{100 * moved:+.1f} points."
        )
    keys, ran = _nearest(bookings, versions(bookings, model, churn), workers)
    values = {name: key.value for name, key in keys.items()}
    if (pool := keys["market.workers"]).value < len(workers):
        notes.append(f"market.workers is {pool.value:,}. {pool.reason}")
    figures, curves = compared(bookings, model, ran)
    notes += [*doubts(bookings, model), *misses(bookings, figures)]
    answer = _answer(bookings, model, churn)
    result = Fit(answer, figures, workers, path, picture, notes, curves)

    first = np.datetime64(int(bookings.clock[model.cycle.slots[:1]].sum()), "s").item()
    preface = [
        f"Attendance fitted to {source.name if isinstance(source, Path) else 'a log'}. {answer}",
        "The platform is told each worker's chance, but not the cycle, the bad slots or the "
        'streaks. With forecast.model = "learned" it learns what it can of those.',
        "Run it with: mcs-sim run FILE --out runs/first",
        *(f"Note: {note}" for note in notes),
    ]
    reasons = {name: key.reason for name, key in keys.items()}
    reasons["market.roster"] = "Each worker's chance to come. Keep it beside this file."
    if "dropout.cycle" in reasons:
        reasons["dropout.cycle"] += f" The first is for {first:%A at %H:%M}."
    text = toml_text(preface, {"market.roster": f"./{roster.name}"} | values, reasons)
    write_file(roster, to_csv(workers))
    write_file(path, text.encode())
    for _, content in pictures(figures_of(result), ["png"]):
        write_file(picture, content)
    return result


def _nearest(
    log: Bookings, choices: Iterable[dict[str, Key]], roster: pd.DataFrame
) -> tuple[dict[str, Key], Measured]:
    """The first whose runs have about the log's 5th percentile, or else the nearest to it."""
    wanted = np.percentile(np.bincount(log.slot, log.came) / np.bincount(log.slot), 5)
    tried: list[tuple[float, dict[str, Key], Measured]] = []
    for keys in choices:
        values = {name: key.value for name, key in keys.items()}
        ran = in_runs(Scenario().with_values(values | {"market.roster": roster}))
        gap = abs(ran["p5"] - wanted)
        tried.append((gap + 0.01 * len(tried), keys, ran))  # a later one must be clearly better
        if gap <= _NEAR:
            break
    return min(tried, key=itemgetter(0))[1:]


def _source(log: Any) -> Path | Frame:
    try:
        return Frame(log) if isinstance(log, pd.DataFrame) else Path(log).expanduser()
    except (TypeError, ValueError) as error:
        raise InputError(f"The log should be a path or a DataFrame: {error}.") from None


def _reading(period: str | None, timezone: str | None, date_order: str) -> tuple[Trace, str | None]:
    """The times are read as a trace's are, and so are the options for them."""
    given = {"period": period or "1d", "timezone": timezone, "date_order": date_order}
    try:
        settings = Scenario().with_values({"market.trace": given}).market.trace
    except InputError as error:
        raise InputError(str(error).replace("market.trace.", "")) from None
    return settings, period and settings.period


def _answer(log: Bookings, model: Model, churn: Churn) -> str:
    low, high = np.quantile(model.chances, [0.1, 0.9])
    streak = 1 / ((1 - model.persistence) * model.mean)
    said = [
        f"Workers came to {log.came.mean():.1%} of {len(log.came):,} bookings, in "
        f"{len(log.clock):,} slots.",
        f"Of {len(log.ids):,} workers, eight in ten have a chance from {low:.0%} to {high:.0%}."
        if high - low > 0.01
        else f"Most of the {len(log.ids):,} workers have the same chance.",
        f"A typical worker's absence lasts {streak:.1f} slots, against {1 / model.mean:.1f} "
        "without streaks."
        if model.persistence
        else "Absences show no streaks.",
        bad_slots(model),
        f"Turnout goes by the {' and the '.join(model.cycle.kinds)}."
        if model.cycle.kinds
        else "No hour or weekday stands out.",
        f"{churn.joined:,} joined and {churn.quit:,} quit."
        if churn.joined or churn.quit
        else "No joining or quitting shows.",
    ]
    return " ".join(said)
