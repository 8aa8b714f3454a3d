"""Hub labels: making them, and reading distances from them."""
