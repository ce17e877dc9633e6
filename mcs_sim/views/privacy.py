"""The privacy study as terminal tables and plots."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Group, RenderableType

from mcs_sim.record.study_results import PrivacyStudy
from mcs_sim.record.wording import figure
from mcs_sim.views.style import COLOURS, axes, draw_band, new_figure, series_styles
from mcs_sim.views.text import plain, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def plot_frontier(frontier: pd.DataFrame) -> "Figure":
    drifts = frontier["drift"].unique()
    picture = new_figure(4.6 * max(len(drifts), 1.5), 4.2)
    panels = picture.subplots(1, len(drifts), sharex=True, sharey=True, squeeze=False)[0]
    for drift, ax in zip(drifts, map(axes, panels), strict=True):
        for mechanism, style in series_styles(list(frontier["mechanism"].unique())).items():
            rows = frontier[(frontier["drift"] == drift) & (frontier["mechanism"] == mechanism)]
            exposure, welfare = (rows[rows["metric"] == name] for name in ("exposure", "sw"))
            size = 4 if len(welfare) > 1 else 8
            draw_band(ax, exposure["mean"].to_numpy(), welfare, mechanism, **style, markersize=size)
        ax.set_title(_drift(drift), fontsize="medium")
        ax.set_xlabel("Exposure: share of intents guessed right")
    panels[0].set_ylabel("Social welfare a slot (sw)")
    picture.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return picture


def plot_attacks(attacks: pd.DataFrame) -> "Figure":
    studies = [name for name in _PANELS if (attacks["study"] == name).any()]
    picture = new_figure(3.6 * len(studies), 3.6)
    styles = series_styles(list(attacks["mode"].unique()))
    panels = picture.subplots(1, len(studies), sharey=True, squeeze=False)[0]
    for name, ax in zip(studies, map(axes, panels), strict=True):
        measure, title, steps = _PANELS[name]
        for mode, style in styles.items():
            rows = attacks[
                (attacks["mode"] == mode)
                & (attacks["study"] == name)
                & (attacks["measure"] == measure)
            ]
            # Persistent mode lies exactly on memoized within an epoch.
            dashes = (
                {"linestyle": "--", "markerfacecolor": "none", "markersize": 8}
                if mode == "persistent"
                else {}
            )
            draw_band(ax, rows["step"], rows, mode, **style, **dashes)
        ax.set(xscale="log", xlabel=steps)
        ax.set_title(title, fontsize="medium")
        ax.set_xticks(rows["step"], rows["step"].astype(str))
        ax.minorticks_off()
    panels[0].set_ylabel("Share of intents guessed right")
    picture.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return picture


def plot_trade_off(study: PrivacyStudy) -> "Figure":
    picture = new_figure(9, 3.9)
    welfare, mismatch = map(axes, picture.subplots(1, 2))
    cases = {0: ("nobody refuses", COLOURS[0], "o"), 1: ("the unwilling refuse", COLOURS[1], "s")}
    for refusal, (label, colour, marker) in cases.items():
        rows = study.trade_off[study.trade_off["refusal"] == refusal].set_index("distortion_cap")
        success = rows.loc[rows["metric"] == "aosr", "mean"]
        for ax, metric in ((welfare, "sw"), (mismatch, "unwilling")):
            draw_band(
                ax, success, rows[rows["metric"] == metric], label, color=colour, marker=marker
            )
    for ax, label in (
        (welfare, "Social welfare a slot (sw)"),
        (mismatch, "Share of deliveries by the unwilling"),
    ):
        ax.set(xlabel="Success of the one-snapshot attack", ylabel=label)
        ax.locator_params(axis="x", nbins=5)
        caps = ax.secondary_xaxis("top")
        caps.set_xticks(
            success.dropna(),
            [f"{cap:g}" for cap in success.dropna().index],
            fontsize="small",
            rotation=90,
        )
        caps.set_xlabel("Distortion cap")
    mismatch.legend(frameon=False)
    return picture
