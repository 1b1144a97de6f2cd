"""Branches of equilibria of array-form models."""
