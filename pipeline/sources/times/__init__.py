"""From the time columns of a table to UTC."""
