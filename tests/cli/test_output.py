import io

import pandas as pd
import pytest
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from pipeline.cli import output


@pytest.mark.parametrize("width", [30, 60, 80])
def test_a_narrow_terminal_folds_prose_and_keeps_numbers_whole(monkeypatch, width):
    screen = io.StringIO()
    monkeypatch.setattr(output, "console", Console(file=screen, force_terminal=True, width=width))
    row = {"series": "north_feeder", "from": "2024-01-31 00:00", "mwh": 122719545.05, "readings": 52608}
    output.print_table(pd.DataFrame([row | {"why": "nothing in the file says that the stamps end their intervals"}]))
    assert {"north_feeder", "2024-01-31", "122,719,545", "52608", "intervals"} <= set(screen.getvalue().split())
    assert max(map(cell_len, Text.from_ansi(screen.getvalue()).plain.splitlines())) <= max(width, 60)
