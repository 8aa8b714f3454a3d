"""More than one path: the k best, all within a limit, cycles, and chains of rows in time order."""
