"""Finds a network's graph, and the node for each of its families."""
