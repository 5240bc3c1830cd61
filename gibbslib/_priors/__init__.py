"""The priors, and the computations that are written once for all of them."""
