"""Tables and paragraphs for a terminal, a text file or Markdown."""

import re
import textwrap
from collections.abc import Sequence

from jde_lp.support.wording import printable

WIDTH = 100  # characters; most terminals and editors show as many


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> list[str]:
    """The first `text_columns` are flush left, the others flush right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(place: int, cell: str) -> str:
        pad = " " * (widths[place] - cell_len(cell))
        return cell + pad if place < text_columns else pad + cell

    return ["  ".join(padded(*entry) for entry in enumerate(row)) for row in cells]


def paragraph(*sentences: str) -> list[str]:
    """A sentence that fits on a line is not broken."""
    lines: list[str] = []
    for sentence in map(printable, sentences):
        if lines and len(lines[-1]) + len(sentence) < WIDTH:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, WIDTH)
    return lines


def markdown(text: str) -> str:
    """Nothing in it is markup any more."""
    return re.sub(r"[\\`|*_\[\]<>&$~]|^[#+-](?= )", r"\\\g<0>", printable(text))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [map(markdown, header), ["--:"] * len(header), *(map(markdown, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
