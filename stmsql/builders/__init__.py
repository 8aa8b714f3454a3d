"""Ways to make a `Model`, one in each file."""
