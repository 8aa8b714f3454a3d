"""Kernels for strong components, eccentricities, centralities and counts of paths."""
