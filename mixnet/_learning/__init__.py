"""The learner, and the sets of parts that it can be given."""
