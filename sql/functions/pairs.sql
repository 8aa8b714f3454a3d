-- In:  a graph and two ids, which may be columns.
-- Out: one value a row.
--
-- An id travels as text, so that no cast can round it, or as a BIGINT if its type fits in one, which is faster.
-- The other of the two is NULL. Each CASE is settled when the query is planned.
CREATE OR REPLACE TEMP MACRO _stm_text(id) AS CASE WHEN typeof(id) NOT IN ${small_integers} THEN id::VARCHAR END;

CREATE OR REPLACE TEMP MACRO _stm_integer(id) AS
    CASE WHEN typeof(id) IN ${small_integers} THEN TRY_CAST(id AS BIGINT) END;

CREATE OR REPLACE TEMP MACRO stm_distance(graph, a, b, strict := true) AS
    ${udf}distance(_stm_handle(graph), _stm_text(a), _stm_integer(a), _stm_text(b), _stm_integer(b), strict::BOOLEAN);

CREATE OR REPLACE TEMP MACRO stm_adjacent(graph, a, b, strict := true) AS
    ${udf}adjacent(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN);

CREATE OR REPLACE TEMP MACRO stm_shortest_path(graph, a, b, strict := true) AS cast_to_type(
    ${udf}path(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN),
    (SELECT [id] FROM query_table(${udf}table_name(graph::VARCHAR, 'vertices')) LIMIT 0))
