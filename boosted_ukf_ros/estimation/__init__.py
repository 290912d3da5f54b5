"""Samples in, estimates out: time order, noise levels, batch fits and change."""
