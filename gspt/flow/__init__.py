"""Direct integration with scipy, in the log chart where a model has invariant faces."""
