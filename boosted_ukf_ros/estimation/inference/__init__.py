"""Pure functions of a window of steps: likelihood, solver, segmentation and model averaging."""
