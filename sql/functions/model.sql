-- In:  a graph's name, which must be a constant.
-- Out: one row: the handle by which Python knows the graph's arrays, and a NULL of its id type.
--
-- Python can give DuckDB scalar functions only, and they cannot query the connection that calls them.
-- So the query itself reads the version token, and hands over the tables if Python does not hold that
-- version. Both happen in the caller's transaction, so a replaced or rolled-back graph never answers.
-- Planning that handover takes longer than a search. So "model_query" leaves it out, and only reads the
-- token, until a write sets out to replace the version that this connection used last.
--
-- Nothing here may be volatile or a scalar subquery: inside a lateral join DuckDB would repeat it,
-- tables and all, for every outer row. Columns start with __ so as not to capture a caller's own.
-- Each macro within a macro adds to the planning of every query, so the shortest ones are spelt out.
CREATE OR REPLACE TEMP MACRO ${udf}table_name(graph, "table") AS ${udf}locate(graph, "table", ${context});

CREATE OR REPLACE TEMP MACRO _stm_missing(graph) AS TABLE
SELECT true AS __missing  -- With no row here, the join to it never scans its other side.
FROM query_table(${udf}table_name(graph::VARCHAR, NULL))
WHERE name = lower(graph::VARCHAR) AND NOT ${udf}holds(name, version);

CREATE OR REPLACE TEMP MACRO _stm_loading(graph) AS TABLE
SELECT ${udf}load(graph::VARCHAR, to_json(entry)::VARCHAR, __vertices, __bicliques) AS __model, __id
FROM (
    SELECT first(entry) AS entry
    FROM query_table(${udf}table_name(graph::VARCHAR, NULL)) entry
    WHERE name = lower(graph::VARCHAR)
), (
    SELECT list({'position': position::INTEGER, 'key': id::VARCHAR}) AS __vertices, first(id) FILTER (false) AS __id
    FROM query_table(${udf}table_name(graph::VARCHAR, 'vertices')), _stm_missing(graph)
), (
    SELECT list({'a_lo': a_lo::INTEGER, 'a_hi': a_hi::INTEGER, 'b_lo': b_lo::INTEGER, 'b_hi': b_hi::INTEGER})
        AS __bicliques
    FROM query_table(${udf}table_name(graph::VARCHAR, 'bicliques')), _stm_missing(graph)
);

CREATE OR REPLACE TEMP MACRO _stm_model(graph) AS TABLE FROM query(${udf}model_query(graph::VARCHAR, ${context}));

CREATE OR REPLACE TEMP MACRO _stm_handle(graph) AS (FROM query(${udf}handle_query(graph::VARCHAR, ${context})))
