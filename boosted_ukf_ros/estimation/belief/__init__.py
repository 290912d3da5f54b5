"""Likelihood, what was known before it, and the saved state."""
