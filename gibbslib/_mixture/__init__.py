"""Posterior sampling for Gaussian location mixtures."""
