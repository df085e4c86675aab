"""Credentials from Airflow's connections, put into the task's own environment and masked in its log."""

import os
import re
from urllib.parse import quote, unquote, urlencode

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowNotFoundException
from airflow.sdk.log import mask_secret

from pipeline.core.raw_settings import RawSettings, raw_settings

LAKE_CONNECTION = "gridcast_lake"

_DIALECTS = {"postgres": "postgresql+psycopg"}
_SECRET_NAME = re.compile("PASS|SECRET|TOKEN|KEY", re.IGNORECASE)
_PASSWORD_IN_URL = re.compile(r"://[^:/]*:(.+)@")


def export_credentials() -> None:
    """Give each ${NAME} that the environment lacks from the connection `name`, and S3 keys from `gridcast_lake`."""
    settings = raw_settings()
    export_variables(settings)
    if str(settings.get("data_dir")).startswith("s3") and (lake := _find(LAKE_CONNECTION)):
        keys = {
            "AWS_ACCESS_KEY_ID": lake.login,
            "AWS_SECRET_ACCESS_KEY": lake.password,
            "AWS_SESSION_TOKEN": lake.extra_dejson.get("aws_session_token"),
            "AWS_ENDPOINT_URL": lake.extra_dejson.get("endpoint_url"),
            "AWS_DEFAULT_REGION": lake.extra_dejson.get("region_name"),
        }
        os.environ.update({name: value for name, value in keys.items() if value})
    _mask("AWS_SECRET_ACCESS_KEY")


def export_variables(settings: RawSettings) -> None:
    for name in settings.variables:
        if name not in os.environ and (connection := _find(name.lower())):
            os.environ[name] = _url(connection) if connection.host else connection.password or ""
        _mask(name)


def _find(connection_id: str) -> Connection | None:
    try:
        return Connection.get(connection_id)
    except AirflowNotFoundException:
        return None


def _url(connection: Connection) -> str:
    """The connection as SQLAlchemy writes it. Airflow's own form has other schemes and encodes extras as JSON."""
    kind = connection.conn_type or ""
    extras = dict(connection.extra_dejson)
    scheme = extras.pop("sqlalchemy_scheme", None) or _DIALECTS.get(kind, kind)
    user = ":".join(quote(part, safe="") for part in (connection.login, connection.password) if part)
    server = f"{connection.host}:{connection.port}" if connection.port else connection.host
    query = f"?{urlencode(extras)}" if extras else ""
    return f"{scheme}://{user}{'@' if user else ''}{server}/{connection.schema or ''}{query}"


def _mask(name: str) -> None:
    value = os.environ.get(name, "")
    if in_url := _PASSWORD_IN_URL.search(value):
        mask_secret(in_url[1])
        mask_secret(unquote(in_url[1]))
    elif value and _SECRET_NAME.search(name):
        mask_secret(value)
