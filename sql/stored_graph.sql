-- In:  a stored graph's tables, and the handle that Python gave it while the query was bound.
-- Out: one row: that handle, once Python holds the version that this query sees, and a NULL of the id type.
--
-- This is for a graph that is not in memory, or a transaction that may see another version than the committed one.
--
-- Python can give DuckDB scalar functions only, and they cannot query the connection that calls them. So the query
-- itself reads the version token, in the caller's transaction, and passes it to try_to_pin. If Python neither has that
-- version nor can read it on a cursor, the query hands over the tables. Otherwise the joins have no row on one side,
-- and never scan the other.
--
-- Nothing here may be volatile or a scalar subquery: inside a lateral join DuckDB would repeat it, tables and all,
-- for every outer row. Columns start with __ so as not to capture a caller's own.
SELECT ${udf}load_tables(${handle}, to_json(__entry)::VARCHAR, __vertices, __bicliques, __blocks, __rows) AS __handle, __id
FROM (
    SELECT first(__entry) AS __entry FROM ${catalog} __entry WHERE name = '${name}'
), (
    SELECT list({'position': position::INTEGER, 'key': id::VARCHAR}) AS __vertices, first(id) FILTER (false) AS __id
    FROM ${schema}.vertices, ${if_needed}
), (
    SELECT list({'a_lo': a_lo::INTEGER, 'a_hi': a_hi::INTEGER, 'b_lo': b_lo::INTEGER, 'b_hi': b_hi::INTEGER})
        AS __bicliques
    FROM ${schema}.bicliques, ${if_needed}
), (${blocks}), (${rows})
