"""First-order logic: reading a formula, planning it, and deciding it."""
