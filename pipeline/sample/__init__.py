"""A made-up utility to try gridcast on. Every number in it is synthetic."""

from pipeline.sample.files import write_sample

__all__ = ["write_sample"]
