"""The late alert as Airflow's triggerer calls it. The triggerer imports installed packages, but no DAGs folder."""

import asyncio
import sys
from importlib import import_module
from typing import Any

from pipeline.core.shipped import shipped


async def run_is_late(context: Any) -> None:
    if (folder := str(shipped("dags"))) not in sys.path:
        sys.path.append(folder)
    # In a thread, since a notifier blocks, and every trigger of this Airflow shares the one event loop.
    await asyncio.to_thread(lambda: import_module("gridcast_alerts").run_is_late(context))
