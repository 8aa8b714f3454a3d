"""The kernels for several paths, and for time."""
