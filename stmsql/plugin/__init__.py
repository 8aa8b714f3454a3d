"""The Python side of the SQL functions in sql/functions/."""
