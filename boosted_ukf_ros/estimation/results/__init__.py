"""What users get: the estimate, the status and the warnings."""
