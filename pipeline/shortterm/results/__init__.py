"""The forecast as rows: published, explained, added up and scored."""
