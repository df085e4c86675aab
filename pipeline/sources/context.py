"""What a reader is told, and its record of what it decided and why."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import Reading

T = TypeVar("T")


@dataclass(frozen=True)
class Precedents:
    """What the files of one source have shown, by key of the settings. It settles what one short file cannot.

    `asked` has the keys that a reader has looked up, and `missed` lists those that it looked up in vain.
    """

    shown: dict[str, list[Any]] = field(default_factory=dict)
    missed: list[str] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, shown: Mapping[str, Sequence[Any]]) -> "Precedents":
        return cls({key: list(values) for key, values in shown.items()})

    def add(self, key: str, value: object) -> None:
        if value not in self.shown.setdefault(key, []):
            self.shown[key].append(value)

    def add_all(self, shown: Mapping[str, Sequence[Any]]) -> None:
        for key, values in shown.items():
            for value in values:
                self.add(key, value)

    def values(self, key: str) -> list[Any]:
        self.asked.add(key)
        return self.shown.get(key, [])

    def settled(self, key: str) -> Any:
        """What all files agree on, or None."""
        if len(self.values(key)) == 1:
            return self.shown[key][0]
        self.missed.append(key)
        return None


@dataclass(frozen=True)
class Answer:
    """A value for a key of the settings, and what helps to choose it, such as a column's first cells.

    The key of one entry in a mapping is written with a point, as `units.temperature`.
    """

    key: str
    value: Any
    shown: str = ""


class Question(InputError):
    """An error that a setting can mend. Each of `answers` would."""

    def __init__(self, message: str, answers: Sequence[Answer] = ()) -> None:
        super().__init__(message)
        self.answers = tuple(answers)


class Unsettled(Question):
    """The table can be read in more than one way."""


def unsettled(cause: str, key: str, *values: Any) -> Unsettled:
    """A question with a few plain answers."""
    return Unsettled(f"{cause} {way_out(key, *map(str, values))}", [Answer(key, value) for value in values])


class NoTable(Question):
    """A file or a sheet does not hold the table that is sought."""


@dataclass(frozen=True)
class Decision:
    """`is_setting`: the key and the value can be written in the settings, and then hold for every later file."""

    key: str
    value: Any
    why: str
    is_setting: bool = True
    is_guess: bool = False


@dataclass(frozen=True)
class Context:
    """`modified` is the time at which the file was last written, in UTC seconds. `folder` is that of the settings.

    `workings` has the choices that bear on all series of a table and are not shown. Pieces of it must agree in them.
    """

    options: Reading
    site_zone: str
    precedents: Precedents = field(default_factory=Precedents)
    modified: float | None = None
    decisions: dict[str, Decision] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    folder: Path | None = None
    workings: dict[str, object] = field(default_factory=dict)

    def decide(self, key: str, value: T, why: str) -> T:
        self.decisions[key] = Decision(key, value, why)
        return value

    def guess(self, key: str, value: T, why: str, is_setting: bool = True) -> T:
        """Decide without evidence."""
        self.decisions[key] = Decision(key, value, f"a guess: {why}", is_setting, is_guess=True)
        return value

    def given(self, key: str, value: T) -> T:
        return self.decide(key, value, "as set")

    def prove(self, key: str, value: T, why: str) -> T:
        """Decide on the file's own evidence, which then also speaks for the other files of the source."""
        self.precedents.add(key, value)
        return self.decide(key, value, why)

    def precedent(self, key: str) -> Any:
        """What all other files of the source have shown, or None."""
        value = self.precedents.settled(key)
        return None if value is None else self.decide(key, value, "as in the other files of this source")

    def observe(self, key: str, value: object, why: str) -> None:
        self.decisions[key] = Decision(key, value, why, is_setting=False)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def way_out(key: str, *choices: str) -> str:
    """The sentence that names a setting and its flag."""
    return f"Set {key}: {' or '.join(choices)} for this source (flag: {flag_of(key)})."


def flag_of(key: str) -> str:
    return "--source-timezone" if key == "timezone" else f"--{key.replace('_', '-')}"


def quoted(text: object, most: int = 60) -> str:
    shown = " ".join(str(text).split())
    return f"'{shown[:most]}…'" if len(shown) > most else f"'{shown}'"


def first_few(items: Sequence[T], most: int, show: Callable[[T], str] = str) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(show, items[:most])) + more


def listed(names: list[str] | tuple[str, ...], most: int = 12) -> str:
    return first_few(names, most, quoted)
