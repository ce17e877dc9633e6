"""Tables for a paper, in booktabs style. pdfLaTeX sets any text in them as text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from textwrap import wrap

from mcs_sim.errors import InputError, spelt_out, tell
from mcs_sim.views.forms.tables import headline_tables
from mcs_sim.views.pages.content import Page, Table

_SIGNS = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # which the end of the last row would read
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"`": r"\textasciigrave{}", "–": "--", "−": "$-$", "×": r"$\times$", "±": r"$\pm$"}
    | {"≥": r"$\geq$", "≤": r"$\leq$", "ε": r"$\varepsilon$", "π": r"$\pi$", "\u2009": r"\,"}
)
_KNOWN = re.compile("[ -~À-ÏÑ-Ýß-ïñ-ýÿĀ-ăĆ-ďĒ-ėĚ-ĥİıĹ-ľŁ-ňŌ-ťŨ-űŴ-žȘ-ț…—“”‘’°]")
"""What LaTeX can set with no package."""
_GREEK = re.compile("[α-ξρσ-ω]")
_CODE_POINT = "{[}U+"
_COLUMN_PT, _PAGE_PT, _GAP_PT = 252, 505, 6  # 3.5 and 7 inches
_MOST_ROWS = 50
"""A float cannot break, and LaTeX lets a longer one run off its page."""


def escaped(text: object) -> str:
    signs = unicodedata.normalize("NFC", spelt_out(text).replace("\n", "\\n"))
    signs = re.sub(r"(?<![^\s\[(])-(?=\d)", "−", signs)
    parts = re.split(r"(?<=-)(?=-)|(?<=')(?=')", signs)  # which would merge into another sign
    return "{}".join("".join(map(_sign, part)) for part in parts)


def _sign(sign: str) -> str:
    if sign in _SIGNS or _KNOWN.match(sign):
        return _SIGNS.get(sign, sign)
    if _GREEK.match(sign):
        return f"$\\{unicodedata.name(sign).split()[-1].lower()}$"
    return f"{_CODE_POINT}{ord(sign):04X}{{]}}"  # since the sign itself would stop pdfLaTeX


def tabular(
    headers: Iterable[str], rows: Iterable[Iterable[object]], columns: str, kind: str = "tabular"
) -> list[str]:
    """The lines of a table. The headers are LaTeX already, and the rows are text."""
    head, *body = (" & ".join(row) + r" \\" for row in (headers, *(map(escaped, r) for r in rows)))
    rules = [r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return [rf"\begin{{{kind}}}{{{columns}}}", *rules, rf"\end{{{kind}}}"]


def latex(page: Page, metrics: Sequence[str] | None = None) -> str:
    """A float for each table. What a user must know is in a comment, and is told as well."""
    tables = [table.in_words() for table in headline_tables(page, metrics)]
    if not tables:
        raise InputError("This result has no table.")
    warnings: list[str] = []
    body = "\n".join(line for table in tables for line in _floats(table, page.method, warnings))
    if _CODE_POINT in body:
        warnings.append("pdfLaTeX lacks some of the table's characters, so they are written U+….")
    for warning in (said := list(dict.fromkeys(warnings))):
        tell(warning)
    comments = [r"Needs \usepackage{booktabs}.", *said, *(f"Note: {note}" for note in page.notes)]
    lines = (line for text in comments for line in wrap(spelt_out(text), 98))
    return "".join(f"% {line}\n" for line in lines) + body + "\n"


def _floats(table: Table, method: str, warnings: list[str]) -> Iterator[str]:
    cells = [[cell.replace(" ± ", "\u2009±\u2009") for cell in row] for row in table.rows]
    numbers, columns = table.number_columns(), list(zip(*cells, strict=True))
    widths = [max(map(_points, column)) for column in columns]
    heads = list(map(_folded, table.headers, widths))
    width = sum(max(own, *map(_points, head)) for own, head in zip(widths, heads, strict=True))
    width += _GAP_PT * (len(columns) - 1)
    kind = "table" if width <= _COLUMN_PT else "table*"
    if width > _COLUMN_PT:
        fate = "spans two columns" if width <= _PAGE_PT else "is too wide for two"
        warnings.append(
            f"A table of about {width / 72.27:.1f} inches does not fit a column of 3.5, and "
            f"{fate}. Shorter labels narrow it, as do fewer metrics in to_latex(metrics)."
        )
    sides = ["r" if at in numbers else "l" for at in range(len(columns))]
    stacks = (r" \\ ".join(map(escaped, head)) for head in heads)
    headers = [
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"
        if len(head) > 1
        else stack
        for side, head, stack in zip(sides, heads, stacks, strict=True)
    ]
    caption = " ".join(filter(None, [table.title and f"{table.title}.", method, table.note]))
    for first in range(0, len(table.rows), _MOST_ROWS):
        yield rf"\begin{{{kind}}}"
        yield rf"\caption{{{'Continued.' if first else escaped(caption)}}}"
        yield rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}"
        rows = cells[first : first + _MOST_ROWS]
        yield from tabular(headers, rows, f"@{{}}{''.join(sides)}@{{}}")
        yield rf"\end{{{kind}}}"


def _folded(header: str, room: float) -> list[str]:
    """A header in lines about as wide as its column, with any unit on lines of its own."""
    letters = max(int(room / 3.9), 10)
    parts = re.split(r" (?=\()", header)
    return [line for part in parts for line in wrap(part, letters, break_long_words=False)] or [""]


def _points(text: str) -> float:
    """A little over the text's width in Computer Modern at 8 points, which is wider than Times."""
    sizes = {" fijlrt.,:;'![]()-": 3.1, "mw%±×−+<>…&@#=": 7.2, "MW": 8.8, "\u2009": 1.5}
    return sum(
        next((size for signs, size in sizes.items() if sign in signs), 0)
        or (35 if _CODE_POINT in _sign(sign) else 6.6 if sign.isupper() else 4.4)
        for sign in text
    )
