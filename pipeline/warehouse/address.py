"""Where the warehouse is, and how to name it without its password."""

import re
from urllib.parse import quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from pipeline.core.errors import SettingsError
from pipeline.core.settings import Settings

_FORMS = "Write sqlite:///var/warehouse.db or postgresql://user:${PASSWORD}@host:5432/database."
_LOGIN_AS_PARAMETERS = re.compile(r"(?=\?(?:\w+=[^&]*&)*(?:user|password)=)|\Z")


def warehouse_url(settings: Settings) -> URL:
    if settings.warehouse is None:
        if "://" in settings.data_dir:
            raise SettingsError(f"warehouse: it must be set when data_dir is not a folder. {_FORMS}")
        return URL.create("sqlite", database=f"{settings.resolve(settings.data_dir)}/warehouse.db")
    url = parse_url(settings.warehouse)
    return url.set(database=settings.resolve(str(url.database))) if url.drivername == "sqlite" else url


def parse_url(text: str) -> URL:
    scheme, _, rest = text.partition("://")
    backend = scheme.partition("+")[0]
    if backend == "sqlite" and rest.startswith("/") and rest[1:] not in ("", ":memory:"):
        return URL.create("sqlite", database=rest[1:])
    if backend not in ("postgresql", "postgres"):
        raise SettingsError(f"warehouse: this is not the address of a SQLite file or a PostgreSQL database. {_FORMS}")
    # An unescaped '@' or '/' in a password would be read as the host, and then shown in messages.
    address, parameters = _LOGIN_AS_PARAMETERS.split(rest, maxsplit=1)
    login, at, server = address.rpartition("@")
    escaped = ":".join(quote(unquote(part), safe="") for part in login.split(":", 1))
    try:
        return make_url(f"postgresql+psycopg://{escaped}{at}{server}{parameters.replace('@', '%40')}")
    except (ArgumentError, ValueError):
        raise SettingsError(f"warehouse: the address cannot be read. {_FORMS}") from None


def place_of(url: URL) -> str:
    if url.drivername == "sqlite":
        return str(url.database)
    return str(URL.create("postgresql", url.username, None, url.host, url.port, url.database))
