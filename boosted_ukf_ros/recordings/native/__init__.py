"""The logs that autopilots write: a module for each file format, and one for each autopilot."""
