"""Updates within the day: the forecast from midnight, corrected by the readings that have come in since."""
