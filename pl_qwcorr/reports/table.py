"""A small table that reads well in a terminal and in a notebook."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pl_qwcorr._base.value import round_up


def _cell(value: Any, style: str) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    return round_up(value) if style == "bound" else format(value, style)


class Table:
    """Rows of named values. Iterate over it, or index it by position or by first column.

    :func:`compare` returns one. ``pandas.DataFrame(table.rows)`` makes a data frame of it.

    Args:
        columns: a dictionary from each key to print to its format, such as ``".2e"``. The format
            ``"bound"`` rounds upwards, so that a printed error bound still holds.
        rows: a dictionary for each row.
        notes: lines to print below the rows.

    Attributes:
        rows: the list of those dictionaries.
        notes: the list of those lines.

    Example:
        >>> table = qw.compare(qml.Z(0) + qml.X(0), time=1.0)
        >>> table["qsp"]["queries"] < table["walk, rounds=1"]["queries"]
        True
    """

    def __init__(
        self, columns: Mapping[str, str], rows: Sequence[dict[str, Any]], notes: Sequence[str] = ()
    ):
        self._columns, self.rows, self.notes = dict(columns), list(rows), list(notes)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, key: int | str) -> dict[str, Any]:
        if not isinstance(key, str):
            return self.rows[key]
        named = {row[next(iter(self._columns))]: row for row in self.rows}
        if key not in named:
            raise KeyError(f"no row {key!r}; the rows are {list(named)}")
        return named[key]

    def _cells(self) -> list[list[str]]:
        body = [[_cell(row[key], style) for key, style in self._columns.items()] for row in self]
        return [[key.replace("_", " ") for key in self._columns], *body]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
            for first, *others in cells
        ]
        return "\n".join(lines + self.notes)

    def _repr_html_(self) -> str:
        rows = ""
        for number, cells in enumerate(self._cells()):
            tag = "td" if number else "th"
            rows += "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table>{rows}</table>{notes}"
