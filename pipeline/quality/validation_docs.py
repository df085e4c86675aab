"""Great Expectations' Data Docs: pages that show each suite and how it fared."""

import re
from collections.abc import Iterable

import great_expectations as gx
import pandas as pd

from pipeline.quality.validation import Suite, context, expectations_of, whole_table


def render_data_docs(tables: Iterable[tuple[str, Suite, pd.DataFrame]], site_options: dict[str, object]) -> None:
    """Each table comes with a label and its suite. `site_options` are those of a Data Docs site."""
    docs = context()
    docs.add_data_docs_site("gridcast", site_options)
    definitions = {}
    for label, suite, table in tables:
        name = suite["name"]
        if name not in definitions:
            stored = docs.suites.add(gx.ExpectationSuite(name=name, expectations=expectations_of(suite)))
            definition = gx.ValidationDefinition(name=name, data=whole_table(docs), suite=stored)
            definitions[name] = docs.validation_definitions.add(definition)
        definitions[name].run(batch_parameters={"dataframe": _inert(table)}, run_id=gx.RunIdentifier(run_name=label))
    docs.build_data_docs()


def _inert(table: pd.DataFrame) -> pd.DataFrame:
    """Data Docs put sample values into the page unescaped, so the marks of HTML and of templates are replaced."""
    names = [name for name in ("series_id", "station") if name in table]
    return table.assign(
        **{name: table[name].astype("str").str.replace(re.compile("[<>&\"'{}$]"), "_", regex=True) for name in names}
    )
