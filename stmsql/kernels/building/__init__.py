"""Kernels that build and edit a model."""
