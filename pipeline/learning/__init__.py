"""What the models share: the training loop, scalings, and the store of fits."""
