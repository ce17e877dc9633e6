"""Users' text on a terminal: shown as it is, and never obeyed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from mcs_sim.errors import spelt_out

_GAP, _EDGES = 3, 2  # the characters between two columns, and beside a table


def plain(text: object, style: str = "") -> Text:
    """Text without Rich markup, and with control characters spelt out."""
    return Text(spelt_out(text), style)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()
) -> "_Table":
    """A table of plain cells. The columns in `right` hold numbers."""
    cells = [[cell if isinstance(cell, Text) else plain(cell) for cell in row] for row in rows]
    return _Table(
        [
            _Column(plain(header), [row[position] for row in cells], position in right)
            for position, header in enumerate(headers)
        ]
    )


@dataclass(frozen=True)
class _Column:
    header: Text
    cells: list[Text]
    holds_numbers: bool

    @cached_property
    def widest(self) -> int:
        return _longest([self.header, *self.cells], "\n")

    @cached_property
    def narrowest(self) -> int:
        """Lines break between words, but not inside a number with its interval."""
        return max(
            _longest([self.header]), _longest(self.cells, "\n" if self.holds_numbers else None)
        )


def _longest(texts: list[Text], separator: str | None = None) -> int:
    return max(
        (cell_len(part) for text in texts for part in text.plain.split(separator)), default=0
    )


@dataclass(frozen=True)
class _Table:
    """Left to itself, Rich narrows the widest column even if that splits its words."""

    columns: list[_Column]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for columns in _blocks(self.columns, options.max_width):
            drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False)
            for column, width in zip(columns, _widths(columns, options.max_width), strict=True):
                drawn.add_column(
                    column.header,
                    justify="right" if column.holds_numbers else "left",
                    overflow="fold",
                    max_width=width,
                )
            for row in zip(*(column.cells for column in columns), strict=True):
                drawn.add_row(*row)
            yield drawn


def _room(columns: list[_Column], line: int) -> int:
    return line - _EDGES - _GAP * (len(columns) - 1)


def _fit(columns: list[_Column], line: int) -> bool:
    return sum(column.narrowest for column in columns) <= _room(columns, line)


def _blocks(columns: list[_Column], line: int) -> Iterator[list[_Column]]:
    """Columns that do not fit go on in another table, which repeats what labels the rows."""
    if len(columns) <= 2 or _fit(columns, line):
        yield columns
        return
    labels = list(takewhile(lambda column: not column.holds_numbers, columns[:-1]))
    rest = columns[len(labels) :]
    if not labels or not all(_fit([*labels, column], line) for column in rest):
        numbers = [plain(number) for number, _ in enumerate(columns[0].cells)]
        labels, rest = [_Column(plain("#"), numbers, holds_numbers=True)], columns
    block = [*labels, rest[0]]
    for column in rest[1:]:
        if not _fit([*block, column], line):
            yield block
            block = [*labels]
        block.append(column)
    yield block


def _widths(columns: list[_Column], line: int) -> list[int]:
    """Narrow the widest column that can spare it. A word is split only if nothing else will do."""
    widths = [min(column.widest, line) for column in columns]
    for _ in range(sum(widths) - _room(columns, line)):
        ranks = [(width > c.narrowest, width) for width, c in zip(widths, columns, strict=True)]
        widths[ranks.index(max(ranks))] -= 1
    return [max(width, 1) for width in widths]
