"""The improved deep belief network of Kong et al. 2018."""

from pipeline.shortterm.members.dbn.member import NIGHTLY, Dbn

__all__ = ["NIGHTLY", "Dbn"]
