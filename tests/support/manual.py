"""docs/warehouse.md, by section, and the queries that it shows."""

import re
from pathlib import Path

MANUAL = (Path(__file__).parents[2] / "docs/warehouse.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^##+ ([^\n]+)\n(.*?)(?=^##|\Z)", MANUAL, re.M | re.S))
QUERIES = {title: sql for title, text in SECTIONS.items() for sql in re.findall(r"```sql\n(.*?)```", text, re.S)}
