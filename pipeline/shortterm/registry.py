"""Every member, by name. Classes are imported only when used, since torch and LightGBM take seconds to load."""

import importlib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from pipeline.core.errors import SettingsError, nearest
from pipeline.core.settings.file import describe
from pipeline.shortterm.member import Member

YARDSTICK = "seasonal_naive"
BLEND = "blend"
# Each lives in the module of its name under members/, with the options of the nightly run, if any, in NIGHTLY.
CLASSES = {
    YARDSTICK: "SeasonalNaive",
    "ridge": "Ridge",
    "kernel": "Kernel",
    "gbm": "Gbm",
    "mlp": "Mlp",
    "msd_lstm": "MsdLstm",
    "dbn": "Dbn",
    "cnn_gru": "CnnGru",
}
# A member's weight in the blend before its errors are known, from how it has done on real load.
STANDING = {"kernel": 12.0, "ridge": 3.0, "gbm": 2.0}
USUAL_STANDING = 1.0
PROFILES = {"full": tuple(CLASSES), "fleet": (YARDSTICK, "ridge")}


def new_member(name: str, options: Mapping[str, Any]) -> Member:
    """An unfitted member. `name` is a key of CLASSES, or `package.module:Class` for the user's own."""
    path, _, class_name = name.partition(":")
    if not class_name:
        path, class_name = f"pipeline.shortterm.members.{name}", CLASSES[name]
    module = importlib.import_module(path)
    member: Member = getattr(module, class_name)(**{**getattr(module, "NIGHTLY", {}), **options})
    return member


def check_members(names: Iterable[str], options: Mapping[str, Mapping[str, Any]]) -> None:
    """Raise SettingsError for a member that does not exist, or an option that it does not take."""
    for name in dict.fromkeys([*names, *options]):
        place = f"member_options.{name}" if name in options else "members"
        if name not in CLASSES and ":" not in name:
            raise SettingsError(
                f"{place}: there is no member '{name}'.{nearest(name, list(CLASSES))} "
                f"Use {', '.join(CLASSES)}, or name your own class as package.module:Class."
            )
        if name in CLASSES and name not in options:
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
