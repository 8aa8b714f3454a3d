"""The search that decides first-order formulas, and the sets of vertices that it works on."""
