"""Graphs with no cycle: their order, their longest paths, and sums over their paths."""
