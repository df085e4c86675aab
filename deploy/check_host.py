"""Stops `make compose` for the mistakes on the host that Compose would take without a word."""

import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

# docker-compose.yaml passes these on from .env or the shell, and that hides site.env's even when they are not set.
PASSED_ON = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL")
MOUNTED_SQL = Path("deploy/databases.sql")
CONTAINER_USER = 50000

_ASSIGNMENT = re.compile(r"""^\s*(?:export\s+)?(\w+)\s*[=:][ \t]*(?:"([^"]*)"|'([^']*)'|(.*?))(?:\s+#.*)?\s*$""")


def variables_in(path: Path) -> dict[str, str]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {found[1]: found[2] or found[3] or found[4] or "" for found in map(_ASSIGNMENT.match, lines) if found}


def mistakes() -> Iterator[str]:
    given = variables_in(Path(".env")) | dict(os.environ)
    if hidden := [name for name in variables_in(Path("site.env")) if name in PASSED_ON and name not in given]:
        yield f"site.env: Compose ignores {', '.join(hidden)} in this file. Move them to .env."
    # Without a path it names a volume. One with a variable in it is left to Compose.
    site = given.get("GRIDCAST_SITE", "")
    if site.startswith((".", "/", "~")) and "$" not in site and not Path(site).expanduser().is_dir():
        yield (
            f"GRIDCAST_SITE: {site} is not a folder, and Docker would create an empty one that only root may write. "
            f"Mend the path, or create the folder for user {CONTAINER_USER}."
        )
    if not MOUNTED_SQL.stat().st_mode & stat.S_IROTH:
        yield f"{MOUNTED_SQL}: PostgreSQL's container may not read it. Run: chmod a+r {MOUNTED_SQL}"


if __name__ == "__main__":
    sys.exit("\n".join(mistakes()) or None)
