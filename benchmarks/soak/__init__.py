"""Faults done to real processes, judged against an undisturbed run."""
