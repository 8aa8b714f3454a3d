"""`Database`, `Graph` and what they return."""
