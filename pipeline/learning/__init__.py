"""The training loop and the scaling that the networks share."""
