"""Tables for a person, and CSV for a program or a spreadsheet."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table

from pipeline.core.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

# Without markup or emoji codes, so that a series named "[red]" or ":sun:" prints as it is.
console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
messages = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

# The most rows or warnings of one kind that a command prints.
SHOWN = 40
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNBOUNDED_WIDTH = 10_000
_COLUMN_GAP, _WIDEST_WHOLE, _NARROWEST_FOLDED = 2, 26, 10


def printable(text: str) -> str:
    """Text with the characters that would steer a terminal spelled out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def print_table(frame: "pd.DataFrame", title: str = "") -> None:
    """Print the frame. A narrow terminal folds text at its spaces, and never a number or a short name."""
    import pandas as pd

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    rows = [["" if pd.isna(value) is True else _cell(value) for value in row] for row in frame.to_numpy(object)]
    least_width = -_COLUMN_GAP
    for place, (name, kind) in enumerate(frame.dtypes.items()):
        texts = [printable(str(name)), *(row[place] for row in rows)]
        widest = max(map(cell_len, texts))
        is_whole = widest <= _WIDEST_WHOLE and not any(" " in text for text in texts[1:])
        least_width += _COLUMN_GAP + (widest if is_whole else min(widest, _NARROWEST_FOLDED))
        justify: JustifyMethod = "right" if pd.api.types.is_numeric_dtype(kind) else "left"
        table.add_column(texts[0], justify=justify, overflow="fold", no_wrap=is_whole)
    for row in rows:
        table.add_row(*row)
    if title:
        console.print(f"\n{printable(title)}", style="bold")
    width = max(console.width, least_width) if console.is_terminal else _UNBOUNDED_WIDTH
    Console(file=console.file, markup=False, emoji=False, highlight=False, width=width).print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if 0 < abs(value) < 1 else f"{value:,.{2 if abs(value) < 10_000 else 0}f}"
    return printable(str(value))


def write_csv(frame: "pd.DataFrame", file: Path | str | TextIO, with_header: bool = True) -> None:
    """Write the frame to a path or an open file, with ISO times and no text that a spreadsheet would run."""
    from pipeline.core.spreadsheet import for_spreadsheet

    try:
        for_spreadsheet(frame).to_csv(file, index=False, header=with_header, lineterminator="\n")
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SettingsError(f"{file}: {error.strerror or error}. Name a file that can be written.") from error


def warn(text: str) -> None:
    messages.print(printable(text), style="yellow")


def warn_of_first(texts: Iterable[str]) -> None:
    rest = iter(texts)
    for text in islice(rest, SHOWN):
        warn(text)
    if more := sum(1 for _ in rest):
        warn(f"And {more:,} more.")
