"""Publishers' profiles: what a table does not say of itself, as one small YAML file for each publisher.

Those in `publishers/` beside this module come with gridcast. A folder of that name beside the settings adds more.
"""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import yaml
from pydantic import AfterValidator, Field, ValidationError, model_validator

from pipeline.core.errors import InputError
from pipeline.core.settings.base import Names, Section
from pipeline.core.settings.file import describe
from pipeline.core.settings.sources import MeterSource, WeatherSource

FOLDER = "publishers"
_BUILT_IN = Path(__file__).with_name(FOLDER)
_LARGEST_BYTES = 100_000


def _one_group(pattern: str) -> str:
    try:
        pc.replace_substring_regex(pa.array([""]), pattern, r"\1")
    except pa.ArrowInvalid:
        raise ValueError("write a regular expression with the value in its first group, as '^(\\d+)'.") from None
    return pattern


Pattern = Annotated[str, AfterValidator(_one_group)]


class Cells(Section):
    """The first of `column` that the table has. A cell counts only if it fits `pattern`, whose first group is taken."""

    column: Names
    pattern: Pattern | None = None


class Variable(Cells):
    """`zero` lists other ways to write 0, such as a trace of rain. `leave_out` lists rows by the text of a column.

    Without a `unit`, the header and the values tell it, as in any table.
    """

    unit: str | None = None
    title: str = "*"
    zero: Names = ()
    leave_out: dict[str, Names] = {}


class Time(Section):
    """One way in which the publisher tells the time, with any keys of a source that go with it.

    `hours_are_times`: the last column's 1 to 24 are times of day, not the numbers of hours.
    `utc_time` gives each row's time as HHMM in UTC. Where the stamps differ from it, they are not in `timezone`.
    """

    time: Names
    title: str = "*"
    hours_are_times: bool = False
    utc_time: Cells | None = None
    timezone: str | None = None
    clock_changes: bool | None = None
    date_order: str | None = None
    time_format: str | None = None
    stamp: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"time", "title", "hours_are_times", "utc_time"})


class WithoutHeader(Section):
    """The names of the columns in a file that has none, and a pattern for its first row, joined by commas."""

    names: Names
    first_row: str


class Profile(Section):
    """It fits a table that has all columns of one list in `recognised_by`. One without `variables` is of load.

    Here, in a time and in a variable, `title` is a pattern that a cell of the header or above it must fit.
    """

    publisher: str
    recognised_by: list[Annotated[Names, Field(min_length=1)]]
    title: str = "*"
    without_header: WithoutHeader | None = None
    stations_above_header: bool = False
    settings: dict[str, Any] = {}
    leave_out: dict[str, Names] = {}
    times: list[Time] = Field(min_length=1)
    variables: dict[str, list[Variable]] = {}

    @model_validator(mode="after")
    def _makes_a_source(self) -> Self:
        kind = WeatherSource if self.variables else MeterSource
        settings = {key: value for key, value in self.settings.items() if key != "station_column"}
        units = [{"units": {name: one.unit}} for name, own in self.variables.items() for one in own if one.unit]
        for more in [*(time.settings for time in self.times), *units]:
            try:
                kind.model_validate({"path": ".", **settings, **more})
            except ValidationError as error:
                raise ValueError(describe(error, "as a source")) from None
        if self.without_header:
            _one_group(f"({self.without_header.first_row})")
        return self


def profiles(folder: Path | None) -> dict[str, Profile]:
    """By name, which is that of the file. The user's come first, and replace any of the same name."""
    own = {path.stem: _parsed(_text(path), str(path)) for path in _files(folder / FOLDER)} if folder else {}
    return own | {name: profile for name, profile in _built_in().items() if name not in own}


def own_profiles_digest(folder: Path) -> str:
    """Empty without profiles of the user's own. It changes with them, so that a mended one reads its files again."""
    texts = [_text(path) for path in _files(folder / FOLDER)]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12] if texts else ""


@lru_cache(maxsize=1)
def _built_in() -> dict[str, Profile]:
    """With the parser in C, which is ten times as quick but has no limit on nesting, so not for the user's files."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return {path.stem: Profile.model_validate(yaml.load(_text(path), loader)) for path in _files(_BUILT_IN)}


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.suffix in (".yaml", ".yml"))


def _text(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check that this profile can be read.") from error


@lru_cache(maxsize=256)
def _parsed(text: bytes, origin: str) -> Profile:
    if len(text) > _LARGEST_BYTES:
        raise InputError(f"{origin}: a profile has at most {_LARGEST_BYTES:,} bytes. Keep data out of {FOLDER}/.")
    try:
        return Profile.model_validate(yaml.safe_load(text))
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(
            f"{origin}: this profile is not valid YAML ({' '.join(str(error).split())}). Mend it."
        ) from None
    except ValidationError as error:
        raise InputError(describe(error, origin)) from None
