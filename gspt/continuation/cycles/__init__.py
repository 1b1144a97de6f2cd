"""Periodic orbits by orthogonal collocation, their branches and their bifurcations."""
