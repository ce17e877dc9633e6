"""The privacy study as terminal tables and plots."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.record.study_results import PrivacyStudy
from mcs_sim.record.wording import figure
from mcs_sim.views.style import (
    DASHES,
    SMALL_TICKS,
    axes,
    column_figure,
    draw_band,
    legend_above,
    series_styles,
)
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WELFARE = "Social welfare a slot (sw)"
_PANELS = {
    "snapshots": ("success", "Within an epoch: frequency attack", "Snapshots"),
    "epochs": ("likelihood", "Across epochs: likelihood attack", "Epochs"),
    "drift": ("likelihood", "The same, while intents drift", "Epochs"),
}


def _block(title: str, wide: pd.DataFrame) -> RenderableType:
    rows = [(mode, *map(figure, values)) for mode, *values in wide.itertuples()]
    headers = ["Mode", *map(str, wide.columns)]
    return Group(plain(title, "bold"), table(headers, rows, range(1, len(headers))))


def privacy_summary(study: PrivacyStudy) -> RenderableType:
    def wide(query: str, columns: str) -> pd.DataFrame:
        rows = study.attacks.query(query)
        return rows.pivot_table("mean", "mode", columns, sort=False, dropna=False)

    spent = study.spent.dropna().groupby("mode", sort=False)[["entry", "vector"]].mean()
    spans = study.audit["epochs"].map({1: ", in an epoch"}).fillna(", across epochs")
    audit = study.audit.set_index(study.audit["mode"] + spans)[["stated", "counted", "lower_bound"]]
    verdict = "all within" if study.audit["passed"].all() else "SOME ARE OVER"
    return Group(
        _block("The paper's measures", study.table.set_index("mode")),
        _block("Frequency attack, by snapshots in an epoch", wide("measure == 'success'", "step")),
        _block(
            "Majority attack, by epochs",
            wide("study == 'epochs' and measure == 'majority'", "step"),
        ),
        _block(
            "Likelihood attack, by epochs",
            wide("study == 'epochs' and measure == 'likelihood'", "step"),
        ),
        _block(
            "After 50 epochs of drifting intents",
            wide("study == 'drift' and step == 50", "measure"),
        ),
        _block("Success before and after refusals", wide("study == 'refusals'", "measure")),
        _block("Mean ε spent in a run. The paper's guarantee is for one entry.", spent),
        _block(f"Audited lower bounds: {verdict} the stated ε", audit),
        *(
            _block(f"Welfare against exposure, with {_drift(drift)}", _curves(rows))
            for drift, rows in study.frontier.groupby("drift")
        ),
    )


def _drift(drift: Any) -> str:
    return f"intent.drift = {drift:g}"


def _curves(rows: pd.DataFrame) -> pd.DataFrame:
    names = [
        mechanism
        + (f", ε {epsilon:g}" if epsilon < math.inf else "")
        + f", withhold {withhold:g}" * (withhold > 0)
        for mechanism, epsilon, withhold in rows[["mechanism", "epsilon", "withhold"]].to_numpy()
    ]
    return rows.assign(name=names).pivot_table("mean", "name", "metric", sort=False)


def _looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Hollow marks and dashes, since lines may coincide, as persistent and memoized do."""
    return {
        name: {**style, "linestyle": DASHES[n % len(DASHES)], "linewidth": 1, "mfc": "none"}
        for n, (name, style) in enumerate(series_styles(list(dict.fromkeys(names))).items())
    }


def plot_frontier(frontier: pd.DataFrame) -> "Figure":
    drifts = frontier["drift"].unique()
    with column_figure(0.8 + 1.9 * len(drifts)) as picture:
        panels = picture.subplots(len(drifts), sharex=True, sharey=True, squeeze=False)[:, 0]
        for drift, ax in zip(drifts, map(axes, panels), strict=True):
            for mechanism, look in _looks(frontier["mechanism"]).items():
                rows = frontier[(frontier["drift"] == drift) & (frontier["mechanism"] == mechanism)]
                exposure, welfare = (rows[rows["metric"] == name] for name in ("exposure", "sw"))
                look |= {} if len(welfare) > 1 else {"markersize": 7, "linestyle": ""}
                draw_band(ax, exposure["mean"].to_numpy(), welfare, mechanism, **look)
            ax.set(title=_drift(drift), ylabel=_WELFARE)
        panels[-1].set_xlabel("Exposure: share of intents guessed right")
        legend_above(picture, 2)
    return picture


def plot_attacks(attacks: pd.DataFrame) -> "Figure":
    studies = [name for name in _PANELS if (attacks["study"] == name).any()]
    with column_figure(0.4 + 1.6 * len(studies)) as picture:
        panels = picture.subplots(len(studies), sharey=True, squeeze=False)[:, 0]
        for name, ax in zip(studies, map(axes, panels), strict=True):
            measure, title, steps = _PANELS[name]
            own = attacks[(attacks["study"] == name) & (attacks["measure"] == measure)]
            for mode, look in _looks(attacks["mode"]).items():
                rows = own[own["mode"] == mode]
                look |= {"markersize": 7} if mode == "persistent" else {}
                draw_band(ax, rows["step"], rows, mode, **look)
            ax.set(xscale="log", xlabel=steps, title=title)
            ax.set_xticks(rows["step"], rows["step"].astype(str))
            ax.minorticks_off()
        picture.supylabel("Share of intents guessed right", fontsize="medium")
        legend_above(picture, 4)
    return picture


def plot_trade_off(study: PrivacyStudy) -> "Figure":
    labels = {"sw": _WELFARE, "unwilling": "Share of deliveries\nby the unwilling"}
    looks = _looks(["nobody refuses", "the unwilling refuse"])
    with column_figure(4.3) as picture:
        panels = picture.subplots(2, sharex=True)
        for refusal, (case, look) in enumerate(looks.items()):
            rows = study.trade_off[study.trade_off["refusal"] == refusal].set_index(
                "distortion_cap"
            )
            success = rows.loc[rows["metric"] == "aosr", "mean"]
            for ax, (metric, label) in zip(map(axes, panels), labels.items(), strict=True):
                draw_band(ax, success, rows[rows["metric"] == metric], case, **look)
                ax.set_ylabel(label)
        panels[-1].set_xlabel("Success of the one-snapshot attack")
        caps, success = panels[0].secondary_xaxis("top"), success.dropna()
        caps.set_xticks(success, [f"{cap:g}" for cap in success.index], rotation=90)
        caps.tick_params(**SMALL_TICKS)
        caps.set_xlabel("Distortion cap")
        legend_above(picture, 2)
    return picture
