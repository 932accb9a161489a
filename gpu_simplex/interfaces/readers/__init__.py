"""One reader for each modelling tool. Each has a function `read`, which gives a `Problem`."""
