"""Numerical routines that know nothing of priors."""
