"""The improved deep belief network of Kong et al. 2018.

Restricted Boltzmann machines pre-train the layers (`rbm`), Levenberg-Marquardt tunes all weights, and a holiday is
learnt from days like it (`similar_days`). A sample is one slot of one day: (samples, inputs) to (samples,).
docs/methods.md has the citation and the departures from the paper.
"""

from pipeline.shortterm.members.dbn.member import NIGHTLY, Dbn

__all__ = ["NIGHTLY", "Dbn"]
