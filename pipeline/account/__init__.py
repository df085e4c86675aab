"""The account of what happened to each series, as it was known at an issue time. Start at `records.py`."""
