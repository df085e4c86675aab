"""`python -m airflow`, with the libraries and steps that every task needs already imported.

The local scheduler forks its tasks, which so save several seconds each. torch and LightGBM are left out, since
their thread pools do not survive a fork.
"""

import gc
import importlib
import runpy

if __name__ == "__main__":
    for library in ("pandas", "pyarrow.parquet", "pyarrow.dataset", "holidays", "great_expectations"):
        importlib.import_module(library)
    for steps in ("nightly", "update", "monthly"):
        importlib.import_module(f"pipeline.steps.{steps}.run")
    gc.freeze()
    runpy.run_module("airflow", run_name="__main__", alter_sys=True)
