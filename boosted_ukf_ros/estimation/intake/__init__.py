"""Samples in order of arrival to steps in order of time."""
