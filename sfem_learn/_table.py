"""A small table of results that prints in a terminal and in a notebook."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from typing import Any


class Table(Mapping[str, list[Any]]):
    """Columns by heading. ``pandas.DataFrame(dict(table))`` makes a DataFrame of it."""

    def __init__(
        self,
        columns: Mapping[str, Sequence[Any]],
        formats: Mapping[str, Callable[[Any], str]],
        notes: Sequence[str] = (),
    ) -> None:
        self._columns = {heading: list(values) for heading, values in columns.items()}
        self._notes = list(notes)
        shown = [
            [heading, *("-" if v is None else formats.get(heading, str)(v) for v in values)]
            for heading, values in self._columns.items()
        ]
        self._rows = list(zip(*shown, strict=True))

    def __getitem__(self, heading: str) -> list[Any]:
        return self._columns[heading]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        first, *others = (max(map(len, column)) for column in zip(*self._rows, strict=True))
        lines = [
            "  ".join([label.ljust(first), *map(str.rjust, cells, others)])
            for label, *cells in self._rows
        ]
        return "\n".join(lines + self._notes)

    def _repr_html_(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(line(row, "td") for row in self._rows[1:])
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes)
        return f"<table>{line(self._rows[0], 'th')}{body}</table>{notes}"
