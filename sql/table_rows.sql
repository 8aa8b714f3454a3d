-- In:  a table, view or CTE of the user's.
-- Out: one row: the type of its rows, and all of them in a list, for a Python function.
--
-- Arrow cannot carry three of DuckDB's types whole. A table with one of those travels as text instead.
SELECT list(__row) FILTER (NOT _stm_needs_text(__row)) AS __rows,
       list(CASE WHEN _stm_needs_text(__row) THEN struct_pack(UNPACK(COLUMNS(*)::VARCHAR)) END)
           FILTER (_stm_needs_text(__row)) AS __texts,
       typeof(first(__row)) AS __type
FROM ${table} __row
