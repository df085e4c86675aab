"""Faults done to real processes. After each, no reader has seen a part of a night, and a retry gives the usual numbers."""
