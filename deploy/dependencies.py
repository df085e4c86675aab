"""Prints what the image needs of pyproject.toml, one requirement a line: without the tools of development."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("postgres", "celery", "s3")]
    for requirements in (project["dependencies"], *extras):
        print(*requirements, sep="\n")
