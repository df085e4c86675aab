"""The log outside Airflow."""

import logging
import os


def set_up_log() -> None:
    """Silent, as a run tells of its failures in words. GRIDCAST_DEBUG=1 shows it, with their tracebacks."""
    if os.environ.get("GRIDCAST_DEBUG"):
        logging.basicConfig(level=logging.INFO)
    else:
        logging.getLogger("pipeline").addHandler(logging.NullHandler())
