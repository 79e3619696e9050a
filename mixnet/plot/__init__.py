"""Pictures of a fitted network. They need matplotlib, which is loaded when the first is drawn."""

from mixnet.plot._check import check
from mixnet.plot._conditional import conditional
from mixnet.plot._graph import graph
from mixnet.plot._outlier import outlier
from mixnet.plot._posterior import posterior
from mixnet.plot._synthetic import synthetic

__all__ = ["check", "conditional", "graph", "outlier", "posterior", "synthetic"]
