"""Measurements on real data. None of this ships with gridcast."""
