"""Every file of a reproduction, ending in one self-contained page."""

import base64
from collections.abc import Iterator
from html import escape
from pathlib import Path
from string import Template

import pandas as pd

from mcs_sim.record.published import beside_the_paper
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.statistics import intervals
from mcs_sim.record.study_results import Evaluation
from mcs_sim.record.wording import plus_minus
from mcs_sim.views.reproduction.figures import NAMES, exhibits
from mcs_sim.views.reproduction.latex import to_latex
from mcs_sim.views.style import render

REPORT = "report.html"
_MOST_NOTES = 8
_MEASURES = {name.lower(): name for name in ("AOeIE", "AOSR", "AMFL", "FMSR", "AMSR")}


def _wide(rows: pd.DataFrame, across: str) -> pd.DataFrame:
    cells = [plus_minus(mean, high) for mean, high in zip(rows["mean"], rows["high"], strict=True)]
    return _pivot(rows.assign(cell=cells, method=rows["policy"].map(NAMES)), across)


def _pivot(rows: pd.DataFrame, across: str) -> pd.DataFrame:
    wide = rows.pivot_table("cell", "method", across, aggfunc="first", sort=False)
    return wide.rename_axis(index="Method", columns=None).reset_index()


def _tables(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    cells = beside_the_paper(evaluation.attacks)
    texts = [
        f"{ours:.3f} ({theirs:.3f})"
        for ours, theirs in zip(cells["mean"], cells["paper"], strict=True)
    ]
    figures = ["sw", "sw_paper", "completion", "ni", "unwilling"]
    return {
        "welfare": _wide(intervals(evaluation.welfare, ["workers", "policy"], ["sw"]), "workers"),
        "ablations": _wide(intervals(evaluation.ablations, ["policy"], figures), "metric"),
        "privacy": _pivot(cells.assign(cell=texts), "measure").rename(columns=_MEASURES),
    }


def _claim_row(claim: str, measured: str, verdict: str, conditions: str, cause: str) -> str:
    tone = (
        "partly"
        if conditions
        else {"holds": "holds", "does not hold": "fails"}.get(verdict, "unknown")
    )
    detail = f": {escape(conditions)}" if conditions else ""
    return (
        f"<tr><td>{escape(claim)}</td><td>{escape(measured).replace('; ', '<br>')}</td>"
        f'<td class="{tone}"><b>{verdict}</b>{detail}</td><td>{escape(cause)}</td></tr>'
    )


def report_files(evaluation: Evaluation, claims: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
    figures = []
    for name, caption, figure, data in exhibits(evaluation):
        png = render(figure)
        yield f"figures/{name}.png", png
        yield f"figures/{name}.pdf", render(figure, "pdf")
        yield f"data/{name}.csv", to_csv(data)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        figures.append(
            f'<figure><img alt="{name}" '
            f'src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
        )
    tables = _tables(evaluation)
    for name, table in tables.items():
        yield f"tables/{name}.tex", to_latex(table)
    yield "data/claims.csv", to_csv(claims)
    widths = "".join(rf"p{{{share}\linewidth}}" for share in (0.27, 0.36, 0.12, 0.13))
    yield "tables/claims.tex", to_latex(claims.drop(columns="cause"), widths)
    page = Template(Path(__file__).with_name(REPORT).read_text(encoding="utf-8")).substitute(
        {name: table.to_html(index=False, border=0) for name, table in tables.items()},
        description=escape(evaluation.description),
        notes="".join(
            f"<p><b>Note.</b> {escape(note)}</p>" for note in evaluation.notes[:_MOST_NOTES]
        ),
        figures="\n".join(figures),
        claims="\n".join(_claim_row(*row) for row in claims.itertuples(index=False)),
    )
    yield REPORT, page.encode()
