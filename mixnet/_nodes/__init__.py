"""One P(child | parents) at a time. Nothing here knows the graph."""
