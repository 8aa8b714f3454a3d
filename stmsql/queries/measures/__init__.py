"""Measures that need less, or more, than the distances from every vertex."""
