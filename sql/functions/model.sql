-- In:  a graph's name, which must be a constant.
-- Out: what every other function starts from. plugin/handles.py writes their SQL while the query is bound.
--
-- _stm_model is one row: the handle by which Python knows the graph's arrays, and a NULL of its id type.
-- _stm_handle is that handle as a scalar, and _stm_vertices has a row (id, position) for each vertex.
--
-- DuckDB binds a prepared statement afresh at each run only if it depends on something like the current database.
-- It must be, since the name may mean another graph by then. That is all that __rebind is for.
-- Each macro within a macro adds to the planning of every query, so _stm_handle does not call _stm_model.
CREATE OR REPLACE TEMP MACRO _stm_model(graph) AS TABLE
SELECT __handle, __id, current_database() AS __rebind FROM query(${udf}model_query(graph::VARCHAR, ${context}));

CREATE OR REPLACE TEMP MACRO _stm_handle(graph) AS (
    SELECT __handle
    FROM (SELECT __handle, current_database() AS __rebind FROM query(${udf}model_query(graph::VARCHAR, ${context})))
);

CREATE OR REPLACE TEMP MACRO _stm_vertices(graph) AS TABLE
FROM query(${udf}vertices_query(graph::VARCHAR, ${context}));

-- In:  the name of a table, view or CTE, or NULL for none.
-- Out: one row: the number by which Python knows its rows, which it holds as text. It goes in a function's arguments.
CREATE OR REPLACE TEMP MACRO _stm_table("table") AS TABLE
WITH __no_table AS (SELECT NULL AS __nothing WHERE false)
SELECT {'table': CASE WHEN NOT contains(lower(typeof(list(__row))), '__nothing') THEN ${udf}keep_table(list(__row)) END}
    AS __table
FROM (SELECT COLUMNS(*)::VARCHAR FROM query_table(coalesce("table"::VARCHAR, '__no_table'))) __row
