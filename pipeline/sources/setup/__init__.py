"""What `gridcast init` needs beyond reading: what kind of data a file holds, and decisions as settings."""
