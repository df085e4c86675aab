"""Errors whose message is meant for the user: it names the place, the cause and the way out."""

import difflib


class GridcastError(Exception):
    """A run that could not finish. The command line prints the message and exits with `exit_code`."""

    exit_code = 1


class SettingsError(GridcastError):
    """A setting or an argument is wrong."""

    exit_code = 2


class InputError(GridcastError):
    """A file, table or frame cannot be read as asked."""

    exit_code = 2


class StoreError(GridcastError):
    """The lake, a stored model or the warehouse is damaged, out of reach or from a newer release."""


class ModelError(GridcastError):
    """A model cannot be fitted or gives nonsense, and steps out for that series."""


def nearest(word: str, choices: list[str]) -> str:
    """A sentence that suggests the closest of `choices`, or nothing when none is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
