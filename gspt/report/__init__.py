"""The whole analysis of a model, and its HTML report."""
