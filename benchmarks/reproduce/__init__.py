"""Each paper's experiment, with our figures beside the paper's."""
