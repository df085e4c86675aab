"""What a reader returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.core.frames import ESTIMATED
from pipeline.core.grid import Floats, Ints, Mask, utc_times
from pipeline.sources.meters.registers import Edge


@dataclass(frozen=True, eq=False)
class Content:
    """A READINGS or WEATHER frame, and for registers the readings at its edges.

    Of a file too large to hold, `frame` has the first series. `rest` reads the others, once, and may raise InputError.
    """

    frame: pd.DataFrame
    edges: list[Edge] = field(default_factory=list)
    rest: Iterator[pd.DataFrame] | None = None


def readings_frame(
    names: list[str], series: Ints, starts: Ints, lengths: Ints, load_mw: Floats, estimated: Mask | None = None
) -> pd.DataFrame:
    """`series` holds places in `names`, and `starts` minutes since 1970."""
    texts = pa.array(names, pa.large_string())
    ids = pd.Series(pa.repeat(texts[0], len(series)) if len(names) == 1 else texts.take(series), dtype="str")
    columns = {"series_id": ids, "interval_start": utc_times(starts), "interval_minutes": lengths, "load_mw": load_mw}
    marks = {ESTIMATED: estimated} if estimated is not None and estimated.any() else {}
    return pd.DataFrame(columns | marks, copy=False)


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Frames as one, of which only some may mark estimates."""
    frame = pd.concat(frames, ignore_index=True)
    if ESTIMATED in frame and frame[ESTIMATED].dtype != np.bool_:
        frame[ESTIMATED] = frame[ESTIMATED].eq(True)
    return frame
