"""What stands between the steps and the learner: slips in the input, and a body that is held."""
