"""What a trace holds, as terminal tables."""

from rich.console import Group, RenderableType

from mcs_sim.sources.traces.report import TraceReport
from mcs_sim.views.text import plain, table


def trace_summary(report: TraceReport) -> RenderableType:
    summary = report.summary
    facts = [
        (name.capitalize(), f"{summary[name]:,}") for name in ("files", "rows", "vehicles", "trips")
    ]
    facts.insert(0, ("Kind", summary["kind"]))
    if summary["first"]:
        facts.append(("Dates", f"{summary['first']} to {summary['last']}".replace("T", " ")))
        facts.append(("Periods", f"{summary['periods']:,} of {summary['period']}"))
    if spread := summary["arrival_prob"]:
        quantiles = ", ".join(f"{name} {value:.2f}" for name, value in spread.items())
        facts.append(("Arrival probability π", quantiles))
    if region := summary["region"]:
        counts = f"{region['vehicles']:,} vehicles, of which {region['usable']:,} can be workers"
        facts.append(("Region", f"{region['name']}: {counts}"))
    parts: list[RenderableType] = [table(["Layout", summary["layout"]], facts)]
    for columns in summary["columns"].values():
        parts.append(table(["Read as", "Column"], columns.items()))
    if dropped := [(reason, f"{rows:,}") for reason, rows in summary["dropped"].items()]:
        parts.append(table(["Dropped, with", "Rows"], dropped, right=[1]))
    else:
        parts.append(plain("No row was dropped."))
    kind = report.busiest.columns[0]
    if busiest := [(row[kind], f"{row['trips']:,}") for row in summary["busiest"]]:
        parts.append(table([f"Busiest {kind}", "Trips that start or end there"], busiest, [1]))
    return Group(*parts)
