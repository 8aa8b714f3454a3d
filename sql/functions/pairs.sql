-- In:  a graph and two ids, which may be columns.
-- Out: one value a row.
--
-- An id travels as text, so that no cast can round it, or as a BIGINT if it has a usual integer type, which is
-- faster. The other of the two is NULL. Each CASE is settled when the query is planned.
CREATE OR REPLACE TEMP MACRO stm_distance(graph, a, b, strict := true) AS ${udf}distance(
    _stm_handle(graph),
    CASE WHEN typeof(a) NOT IN ${integers} THEN a::VARCHAR END,
    CASE WHEN typeof(a) IN ${integers} THEN TRY_CAST(a AS BIGINT) END,
    CASE WHEN typeof(b) NOT IN ${integers} THEN b::VARCHAR END,
    CASE WHEN typeof(b) IN ${integers} THEN TRY_CAST(b AS BIGINT) END,
    strict::BOOLEAN);

CREATE OR REPLACE TEMP MACRO stm_adjacent(graph, a, b, strict := true) AS
    ${udf}adjacent(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN);

CREATE OR REPLACE TEMP MACRO stm_shortest_path(graph, a, b, strict := true) AS cast_to_type(
    ${udf}path(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN),
    (SELECT [id] FROM query_table(${udf}table_name(graph::VARCHAR, 'vertices')) LIMIT 0))
