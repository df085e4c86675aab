"""Raw readings and weather in Parquet, stored models, and what passes between tasks: in a folder or on S3."""

from pipeline.lake.drafts import Draft
from pipeline.lake.lake import Committed, Lake
from pipeline.lake.log import Conflict
from pipeline.lake.models import Models
from pipeline.lake.revisions import Batch
from pipeline.lake.snapshot import SeriesInfo, Snapshot
from pipeline.lake.staging import Staging

__all__ = ["Batch", "Committed", "Conflict", "Draft", "Lake", "Models", "SeriesInfo", "Snapshot", "Staging"]
