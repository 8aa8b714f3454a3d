"""The kernels for graphs with no cycle. Each is a pass over a cost model in topological order."""
