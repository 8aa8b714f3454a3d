"""Kernels that search the distance model."""
