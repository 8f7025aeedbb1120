"""The default learner, which keeps a posterior over the types."""
