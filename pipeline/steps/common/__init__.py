"""What every run needs: the site, ingest, the plan and its shards."""
