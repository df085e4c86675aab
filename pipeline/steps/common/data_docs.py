"""Writes Data Docs into a folder that holds nothing else."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pipeline.core.errors import SettingsError
from pipeline.quality.validation import Suite
from pipeline.quality.validation_docs import render_data_docs

_MARK = ".gridcast"


def write_data_docs(tables: Iterable[tuple[str, Suite, pd.DataFrame]], folder: Path) -> Path:
    """Each table comes with a label and its suite. Returns the first page."""
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise SettingsError(f"{folder} holds other files, which Data Docs would replace. Name a new --out.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder.resolve())}
    index = {"class_name": "DefaultSiteIndexBuilder"}
    render_data_docs(tables, {"class_name": "SiteBuilder", "store_backend": backend, "site_index_builder": index})
    return folder / "index.html"
