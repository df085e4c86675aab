"""The steps of the monthly run. `run.py` has them in order."""
