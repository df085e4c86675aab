"""The steps of the night. `run.py` has them in order."""
