"""Lists what users may have written scripts against, one fact a line. It runs in an empty folder, and fills it."""

import inspect
import json
import re
import sqlite3
import sys
from contextlib import closing
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pandas as pd
import typer

import pipeline
from pipeline.cli.main import app
from pipeline.core.settings import Settings
from pipeline.report.downloads import OF_A_SERIES
from pipeline.warehouse import Warehouse
from tests.support.site import ISSUE_DATE, ZONE, gridcast, hours, load, readings, temperature, write_site

ROOT = Path(__file__).resolve().parents[2]


def settings():
    schema = Settings.model_json_schema()

    def below(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for choice in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"setting {path} = {choice}"
        if "properties" in node:
            yield f"section {path or 'at the top'} requires {node.get('required', [])}"
        for key, child in node.get("properties", {}).items():
            name = f"{path}.{key}".lstrip(".")
            yield f"setting {name}"
            yield from below(child, name)
        for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")):
            if isinstance(child, dict):
                yield from below(child, path)
        for child in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
            if isinstance(child, dict):
                yield from below(child, f"{path}.*")

    return below(schema, "")


def commands():
    group = typer.main.get_command(app)
    for name, command in {"gridcast": group, **group.commands}.items():
        yield f"command {name}"
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"command {name} argument {place}" for place in range(1, len(arguments) + 1))
        yield f"command {name} requires {sum(one.required for one in command.params)} of its parameters"
        for option in (one for one in command.params if one not in arguments):
            takes = "" if option.is_flag else " VALUE"
            yield from (f"command {name} {flag}{takes}" for flag in (*option.opts, *option.secondary_opts))


def exit_codes():
    config = write_site("site", readings(days=2), weather=False)
    yield f"exit code {gridcast('ingest', '--config', config).code}: files are read"
    yield f"exit code {gridcast('query', 'SELECT 1', '--config', config).code}: the warehouse is missing"
    yield f"exit code {gridcast('run', '--no-such-flag').code}: a flag is unknown"
    yield f"exit code {gridcast('run', '--date', 'soon', '--config', config).code}: a date cannot be read"
    Path("site/load/broken.csv").write_text("no table")
    yield f"exit code {gridcast('ingest', '--config', config).code}: a file is set aside"
    config.write_text("timezone: Nowhere")
    yield f"exit code {gridcast('ingest', '--config', config).code}: the settings are wrong"


def dags():
    for dag_id in ("gridcast_nightly", "gridcast_update", "gridcast_monthly"):
        dag = getattr(import_module(dag_id), dag_id)()
        yield f"dag {dag.dag_id}"
        yield from (f"dag {dag.dag_id} task {task_id}" for task_id in dag.task_ids)
        yield from (f"dag {dag.dag_id} parameter {name}" for name in dag.params)


def routes():
    plugin = import_module("gridcast_page").GridcastPlugin
    yield from (f"route /plugin/{view['url_route']}" for view in plugin.external_views)
    for mounted in plugin.fastapi_apps:
        for path, methods in mounted["app"].openapi()["paths"].items():
            for method, operation in methods.items():
                route = f"route {method.upper()} {mounted['url_prefix']}{path}"
                yield route
                yield from (f"{route}?{one['name']}" for one in operation.get("parameters", ()) if one["in"] == "query")
    yield from (f"download {table}.csv" for table in OF_A_SERIES)


def views():
    """Those that the manual describes, as a new warehouse has them."""
    with Warehouse("sqlite:///empty.db").writing():
        pass
    with closing(sqlite3.connect("empty.db")) as connection:
        for view in re.findall(r"^### `(\w+)`$", (ROOT / "docs/warehouse.md").read_text(encoding="utf-8"), re.M):
            yield from (f"view {view}.{column[1]}" for column in connection.execute(f"PRAGMA table_info({view})"))


def suites():
    assert gridcast("suites", "copies").code == 0
    for path in Path("copies").glob("*.json"):
        yield f"suite {path.stem}, named {json.loads(path.read_bytes())['name']}"


def signature(name, function):
    """A parameter that can be given by position keeps its place, and no new one may be required."""
    parameters = list(inspect.signature(function).parameters.values())
    for place, one in enumerate(parameters):
        where = f"at {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.kind.description
        yield f"python {name}({one.name}) {where}" + ("" if one.default is one.empty else f", default {one.default!r}")
    named = (one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD))
    yield f"python {name} requires {[one.name for one in named if one.default is one.empty]}"


def python():
    for name in pipeline.__all__:
        thing = getattr(pipeline, name)
        yield f"python {name}"
        if inspect.isfunction(thing):
            yield from signature(name, thing)
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            yield f"python {name}.exit_code = {thing.exit_code}"
            yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[1:-2])
    methods = {name: one for name, one in vars(pipeline.Member).items() if inspect.isfunction(one) and name[0] != "_"}
    yield f"python Member requires {sorted(methods)}"
    for name, method in methods.items():
        yield from signature(f"Member.{name}", method)


def python_results():
    times = hours(60)
    load_mw, site = pd.Series(load(times), times, name="town"), {"timezone": ZONE, "country": "DE"}
    rows = pipeline.forecast(load_mw, members=["seasonal_naive"], **site)
    yield from (f"python forecast gives {column}" for column in rows)
    ahead = hours(62, ISSUE_DATE + timedelta(2))
    weather = pd.DataFrame({"temperature": temperature(ahead)}, ahead)
    _, windows = pipeline.fitted_member("seasonal_naive", load_mw, weather, **site)
    yield f"python len(Windows) is {len(windows)}"
    yield f"python Windows.load_mw has the shape {windows.load_mw.shape}"
    yield f"python Windows.weather['temperature'] has the shape {windows.weather['temperature'].shape}"
    for name in ("weekday", "day_of_year", "holiday", "off", "bridge", "makeup"):
        yield f"python Windows.calendar['{name}'] has the shape {windows.calendar[name].shape}"


if __name__ == "__main__":
    parts = (settings, commands, exit_codes, views, suites, python, python_results, dags, routes)
    names = {name for part in parts for name in part()}
    Path(sys.argv[1]).write_text("\n".join(sorted(names)), encoding="utf-8")
