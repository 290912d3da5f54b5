"""Steps to evidence: the filter, the batch fits, and changes of inertia."""
