"""Degree-based and node-level models, in array form."""
