-- In:  a table, view or CTE of the user's, and a test of a column's name and number that says whether it may be read.
-- Out: one row: the type of its whole rows, and those columns of all its rows in a list, for a Python function.
SELECT list(struct_pack(UNPACK(_stm_for_arrow(COLUMNS(lambda __name, __number: ${is_needed}))))) AS __rows,
       typeof(first(__row)) AS __type
FROM ${table} __row
