"""gridcast: electricity load forecasts.

The names in `__all__` are the public Python surface. All other modules may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.api import fitted_member, forecast
    from pipeline.core.errors import GridcastError, InputError, ModelError, SettingsError
    from pipeline.shortterm.features.windows import Windows
    from pipeline.shortterm.members.interface import Member

__version__ = "0.1.0"
__all__ = [
    "GridcastError",
    "InputError",
    "Member",
    "ModelError",
    "SettingsError",
    "Windows",
    "fitted_member",
    "forecast",
]

_HOMES = {
    "forecast": "api",
    "fitted_member": "api",
    "Member": "shortterm.members.interface",
    "Windows": "shortterm.features.windows",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that parsing a DAG or printing help does not wait for pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pipeline.{_HOMES.get(name, 'core.errors')}"), name)
