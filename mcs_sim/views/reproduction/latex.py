"""Tables for a paper, in booktabs style."""

import pandas as pd

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"×": r"$\times$", "±": r"$\pm$", "–": "--", "[": "{[}", "]": "{]}"}
)


def to_latex(table: pd.DataFrame, columns: str | None = None) -> bytes:
    def line(cells: object) -> str:
        return " & ".join(str(cell).translate(_ESCAPES) for cell in cells) + r" \\"  # type: ignore[attr-defined]

    lines = [
        r"% Needs \usepackage{booktabs,longtable}."
        if columns
        else r"% Needs \usepackage{booktabs}.",
        rf"\begin{{longtable}}{{{columns}}}"
        if columns
        else rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}",
        r"\toprule",
        line(table.columns),
        r"\midrule",
        *map(line, table.itertuples(index=False)),
        r"\bottomrule",
        r"\end{longtable}" if columns else r"\end{tabular}",
    ]
    return "\n".join([*lines, ""]).encode()
