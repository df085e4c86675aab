"""Every member by name, and which a series uses.

Classes are imported only when used, since torch and LightGBM take seconds to load.
"""

import importlib
import inspect
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import time
from typing import Any

from pydantic import ValidationError

from pipeline.core.errors import SettingsError, nearest
from pipeline.core.settings import Settings
from pipeline.core.settings.file import describe
from pipeline.shortterm.members.interface import Member

BASELINE = "seasonal_naive"
BLEND = "blend"
SHARED = "shared"
# Each lives in the module of its name under members/, with the options of the nightly run, if any, in NIGHTLY.
CLASSES = {
    BASELINE: "SeasonalNaive",
    "ridge": "Ridge",
    "kernel": "Kernel",
    "gbm": "Gbm",
    "mlp": "Mlp",
    "msd_lstm": "MsdLstm",
    "dbn": "Dbn",
    "cnn_gru": "CnnGru",
    SHARED: "Shared",
    "chronos": "Chronos",
}
# A member's weight in the blend before its errors are known, from how it has done on real load.
PRIOR_WEIGHTS = {"kernel": 16.0, SHARED: 8.0, "ridge": 5.0, "gbm": 4.0, "chronos": 3.0}
USUAL_PRIOR_WEIGHT = 1.0
PROFILES = {"full": tuple(name for name in CLASSES if name != "chronos"), "fleet": (BASELINE, "ridge", SHARED)}


@dataclass(frozen=True)
class Options:
    """What the settings ask of one series' forecast."""

    members: tuple[str, ...] = PROFILES["full"]
    member_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    horizon_days: int = 2
    run_at: time = time(4, 30)

    @classmethod
    def of(cls, settings: Settings, series_id: str) -> "Options":
        own = settings.of_series(series_id)
        members = own.members or PROFILES[own.profile or settings.profile]
        return cls(tuple(members), settings.member_options, settings.horizon_days, settings.run_at)


class Isolated:
    """A user's member. It gets copies of the windows and targets that the others share, and may write into them."""

    def __init__(self, member: Member) -> None:
        self.member = member

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.member, name)
        if name not in ("fit", "update", "predict"):
            return found
        return lambda windows, *more: found(windows.copy(), *deepcopy(more))


def new_member(name: str, options: Mapping[str, Any]) -> Member:
    """An unfitted member. `name` is a key of CLASSES, or `package.module:Class` for the user's own."""
    path, _, class_name = name.partition(":")
    if not class_name:
        path, class_name = f"pipeline.shortterm.members.{name}", CLASSES[name]
    module = importlib.import_module(path)
    member: Member = getattr(module, class_name)(**getattr(module, "NIGHTLY", {}) | deepcopy(dict(options)))
    return member if name in CLASSES else Isolated(member)


def own_source(name: str, options: Mapping[str, Any]) -> str:
    """The source of a user's member, for the key of what it makes. Empty for one of gridcast's."""
    member = None if name in CLASSES else new_member(name, options)
    if not isinstance(member, Isolated):
        return ""
    kind = type(member.member)
    try:
        return inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):
        return kind.__qualname__


def check_members(names: Iterable[str], options: Mapping[str, Mapping[str, Any]]) -> None:
    """Raise SettingsError for a member that does not exist, or an option that it does not take."""
    for name in dict.fromkeys([*names, *options]):
        place = f"member_options.{name}" if name in options else "members"
        if name not in CLASSES and ":" not in name:
            raise SettingsError(
                f"{place}: there is no member '{name}'.{nearest(name, list(CLASSES))} "
                f"Use {', '.join(CLASSES)}, or name your own class as package.module:Class."
            )
        if name in PROFILES["full"] and name not in options:
            continue
        try:
            member = new_member(name, options.get(name, {}))
        except ValidationError as error:
            raise SettingsError(describe(error, place)) from None
        except Exception as error:
            raise SettingsError(
                f"{place}: '{name}' cannot be built: {error}. Check its options, and that it is on PYTHONPATH."
            ) from error
        if lacking := [call for call in ("fit", "predict", "save", "load") if not hasattr(member, call)]:
            raise SettingsError(f"{place}: '{name}' lacks {', '.join(lacking)}. A member needs all four methods.")
