"""Figures of bifurcation diagrams."""
