"""A summary: paragraphs and tables, which a terminal shows as text and a notebook as HTML."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from rigid_client.views.text import harmless, shortened, width

_LINE_WIDTH = 100
# Jupyter would typeset whatever lies between two dollar signs, as in "price ($) and tax ($)".
_NO_TYPESETTING = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Paragraph:
    """Running text. A `strong` one is a title."""

    text: str
    strong: bool = False

    def lines(self) -> list[str]:
        text = harmless(self.text)
        return textwrap.wrap(text, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False)

    def html(self) -> str:
        text = _escaped(self.text)
        return f"<p><strong>{text}</strong></p>" if self.strong else f"<p>{text}</p>"


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `labels` columns are aligned to the left, the rest to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def lines(self) -> list[str]:
        """The header, then a line for each row."""
        grid = [[shortened(harmless(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(width, column)) for column in zip(*grid, strict=True)]

        def padded(position: int, cell: str) -> str:
            space = " " * (widths[position] - width(cell))
            return cell + space if position < self.labels else space + cell

        return [f"  {'  '.join(map(padded, range(len(row)), row))}".rstrip() for row in grid]

    def html(self) -> str:
        body = "".join(self._html_row("td", row) for row in self.rows)
        head = self._html_row("th", self.header)
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _html_row(self, tag: str, row: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{"left" if position < self.labels else "right"}">'
            f"{_escaped(cell)}</{tag}>"
            for position, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"


Block = Paragraph | Table


class Summary(str):
    """What a model, dataset or job says of itself.

    It is the text itself, so print, search or save it. A notebook shows it as HTML.

    Parameters:
        sections: Groups of paragraphs and tables. The text has a blank line between groups.
    """

    sections: list[list[Block]]

    def __new__(cls, sections: Iterable[Iterable[Block]]) -> "Summary":
        kept = [blocks for section in sections if (blocks := list(section))]
        texts = ("\n".join(line for block in blocks for line in block.lines()) for blocks in kept)
        summary = super().__new__(cls, "\n\n".join(texts))
        summary.sections = kept
        return summary

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sections,)

    def __repr__(self) -> str:
        return str(self)

    @property
    def blocks(self) -> Iterator[Block]:
        """Every paragraph and table, in order."""
        return (block for section in self.sections for block in section)

    def _repr_html_(self) -> str:
        content = "".join(block.html() for block in self.blocks)
        return f'<div class="rigid-summary {_NO_TYPESETTING}">{content}</div>'


def _escaped(text: str) -> str:
    return escape(harmless(text))
