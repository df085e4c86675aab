"""What the text of one cell or header says: a date, a time of day, a unit, the name of a quantity."""
