"""gridcast.yaml, validated."""

from pipeline.core.raw_settings import settings_path
from pipeline.core.settings.file import load_settings, parse_settings
from pipeline.core.settings.site import Settings

__all__ = ["Settings", "load_settings", "parse_settings", "settings_path"]
