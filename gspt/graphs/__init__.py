"""Graphs: files, random families, and the compact form that the analyses use."""
