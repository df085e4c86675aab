from datetime import time

import pytest

from pipeline.core.raw_settings import raw_settings
from pipeline.core.settings import load_settings

REST = "country: NO\nmeters: [{path: x}]\n"


@pytest.mark.parametrize(
    "text",
    [
        "timezone: Europe/Oslo\n",
        "timezone: Europe/Oslo\nrun_at: 5:15\n",
        "timezone: ${ZONE}\nrun_at: '23:05'\n",
        "timezone: ${NO_SUCH_ZONE:-Asia/Tokyo}\nrun_at:\n",
    ],
)
def test_a_glance_gives_the_schedule_of_the_checked_settings(tmp_path, monkeypatch, text):
    (tmp_path / "site.yaml").write_text(text + REST)
    monkeypatch.setenv("GRIDCAST_CONFIG", str(tmp_path / "site.yaml"))
    monkeypatch.setenv("ZONE", "America/Chicago")
    settings = load_settings()
    assert (raw_settings().timezone, raw_settings().run_at) == (settings.timezone, settings.run_at)


@pytest.mark.parametrize("content", [b"a: [", b"- 1", b"\xff\x00", b"timezone: ../x\nrun_at: [25]\nalerts: 3"])
def test_broken_settings_leave_a_schedule(tmp_path, monkeypatch, content):
    (tmp_path / "gridcast.yaml").write_bytes(content)
    monkeypatch.chdir(tmp_path)
    assert (raw_settings().timezone, raw_settings().run_at) == ("UTC", time(4, 30))
    assert raw_settings().whole_number("alerts", "late_after_minutes", default=120) == 120
