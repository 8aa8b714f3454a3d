"""File formats that state their own structure, one module for each family."""
