"""Geometric singular perturbation theory, from a model's equations alone."""
