"""The largest input that is read. Each limit is far above what a utility exports."""

from pipeline.core.errors import InputError

FILE_BYTES = 2_000_000_000
LINE_BYTES = 1_000_000
COLUMNS = 20_000
CELLS = 500_000_000
SHEET_CELLS = 50_000_000
ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 3
METER_CHANNELS = 64
NEM12_CHANNEL_RECORDS = 2_000_000
XML_DEPTH = 32
XML_ENTRIES = 500_000
EDIFACT_BYTES = 100_000_000
SEGMENT_CHARACTERS = 10_000


def check_limit(origin: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{origin}: more than the limit of {limit:,} {what}. Split it into smaller files.")
