"""Every file of a reproduction, ending in one self-contained page."""

import base64
from collections.abc import Iterator
from html import escape
from pathlib import Path
from string import Template

import pandas as pd

from mcs_sim.record.published import READINGS, beside_the_paper
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import Evaluation
from mcs_sim.record.wording import plus_minus
from mcs_sim.views.forms.latex import escaped, tabular
from mcs_sim.views.reproduction.figures import exhibits, shown_name
from mcs_sim.views.reproduction.verdicts import claim_rows, summary_rows, under_reading
from mcs_sim.views.style import render

REPORT = "report.html"
_MOST_NOTES = 8
_MEASURES = {name.lower(): name for name in ("AOeIE", "AOSR", "AMFL", "FMSR", "AMSR")}


def _wide(rows: pd.DataFrame, across: str) -> pd.DataFrame:
    cells = [plus_minus(row) for row in rows.to_dict("records")]
    return _pivot(rows.assign(cell=cells, method=rows["policy"].map(shown_name)), across)


def _pivot(rows: pd.DataFrame, across: str) -> pd.DataFrame:
    wide = rows.pivot_table("cell", "method", across, aggfunc="first", sort=False)
    return wide.rename_axis(index="Method", columns=None).reset_index()


def _file_name(name: str, until: str) -> str:
    return name if until == "welfare" else f"{name}-{until}"


def _tables(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    cells = beside_the_paper(evaluation.attacks)
    texts = [
        f"{ours:.3f} ({theirs:.3f})"
        for ours, theirs in zip(cells["mean"], cells["paper"], strict=True)
    ]
    figures = ["sw", "sw_paper", "completion", "ni", "unwilling"]
    tables = {
        "ablations": _wide(intervals(evaluation.ablations, ["policy"], figures), "metric"),
        "privacy": _pivot(cells.assign(cell=texts), "measure").rename(columns=_MEASURES),
    }
    for until, runs in evaluation.readings.items():
        welfare = intervals(runs.welfare, ["workers", "policy"], ["sw"])
        staffing = intervals(runs.staffing, ["policy"], ["staffing_s", "rounds", "completion"])
        tables[_file_name("welfare", until)] = _wide(welfare, "workers")
        tables[_file_name("staffing", until)] = _wide(staffing, "metric")
    return tables


def _side_by_side(tables: dict[str, pd.DataFrame], name: str) -> str:
    return "".join(
        f"<div><h3>{title}</h3>{_html(tables[_file_name(name, until)])}</div>"
        for until, title in READINGS.items()
    )


def _html(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0)


def _notes(notes: list[str]) -> str:
    return "".join(f'<p class="note">{escape(note)}</p>' for note in notes[:_MOST_NOTES])


def to_latex(table: pd.DataFrame, widths: str | None = None) -> bytes:
    """With the `widths` of its columns, a table may run over several pages."""
    columns = widths or "l" + "r" * (table.shape[1] - 1)
    kind, packages = ("longtable", "booktabs,longtable") if widths else ("tabular", "booktabs")
    lines = tabular(map(escaped, table.columns), table.itertuples(index=False), columns, kind)
    return "\n".join([rf"% Needs \usepackage{{{packages}}}.", *lines, ""]).encode()


def report_files(
    evaluation: Evaluation, claims: pd.DataFrame, summary: pd.DataFrame
) -> Iterator[tuple[str, bytes]]:
    figures = []
    for name, caption, figure, data in exhibits(evaluation):
        png = render(figure)
        figure.set_layout_engine("none")  # laying out is most of the work, and is done
        yield f"figures/{name}.png", png
        yield f"figures/{name}.pdf", render(figure, "pdf")
        for until, rows in data.items():
            yield f"data/{_file_name(name, until)}.csv", to_csv(rows)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        figures.append(
            f'<figure><img alt="{name}" '
            f'src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
        )
    tables = _tables(evaluation)
    for name, table in tables.items():
        yield f"tables/{name}.tex", to_latex(table)
    yield "data/claims.csv", to_csv(claims)
    yield "data/summary.csv", to_csv(summary)
    widths = "".join(rf"p{{{share}\linewidth}}" for share in (0.27, 0.36, 0.12, 0.13))
    for until in READINGS:
        stated = under_reading(claims, until)[["claim", "measured", "verdict", "conditions"]]
        yield f"tables/{_file_name('claims', until)}.tex", to_latex(stated, widths)
    page = Template(Path(__file__).with_name(REPORT).read_text(encoding="utf-8")).substitute(
        {name: _html(tables[name]) for name in ("ablations", "privacy")},
        welfare=_side_by_side(tables, "welfare"),
        staffing=_side_by_side(tables, "staffing"),
        readings="".join(f"<th>{title}</th>" for title in READINGS.values()),
        market=escape(evaluation.market),
        description=escape(evaluation.description),
        reply_time=escape(evaluation.reply_time),
        notes=_notes(evaluation.notes),
        staffing_notes=_notes(evaluation.staffing_notes),
        figures="\n".join(figures),
        summary=summary_rows(summary),
        claims=claim_rows(claims, summary),
    )
    yield REPORT, page.encode()
