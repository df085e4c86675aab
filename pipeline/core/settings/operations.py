"""Settings for running unattended: what is kept, and who is told."""

from pipeline.core.settings.base import Section


class OperationsSettings(Section):
    pass
