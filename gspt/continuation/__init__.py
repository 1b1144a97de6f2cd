"""Bifurcation diagrams by numerical continuation."""
