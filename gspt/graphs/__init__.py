"""Graphs: files, random families, and the compact form that the analyses use."""

from gspt.graphs.adjacency import as_adjacency
from gspt.graphs.reading import read_graph
from gspt.graphs.summary import graph_summary

__all__ = ["as_adjacency", "graph_summary", "read_graph"]
