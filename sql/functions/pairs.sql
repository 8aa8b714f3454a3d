-- In:  a graph and two ids, which may be columns.
-- Out: one value a row, or the rows of a path.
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
COMMENT ON MACRO stm_distance IS
    'The number of edges on a shortest path from a to b, as an INTEGER, or NULL if there is no path. a and b may be '
    'columns, and many vertex pairs in one query are much faster than one query each. An unknown id is an error, or '
    'with strict := false gives NULL. Example: SELECT stm_distance(''g'', ''a'', ''e'')';

CREATE OR REPLACE TEMP MACRO stm_cost(graph, a, b, strict := true, sum_of := NULL) AS ${udf}cost(
    _stm_handle(graph),
    CASE WHEN typeof(a) NOT IN ${integers} THEN a::VARCHAR END,
    CASE WHEN typeof(a) IN ${integers} THEN TRY_CAST(a AS BIGINT) END,
    CASE WHEN typeof(b) NOT IN ${integers} THEN b::VARCHAR END,
    CASE WHEN typeof(b) IN ${integers} THEN TRY_CAST(b AS BIGINT) END,
    strict::BOOLEAN, sum_of::VARCHAR);
COMMENT ON MACRO stm_cost IS
    'The sum of the weights on a cheapest path from a to b in a weighted graph, as a DOUBLE, or NULL if there is no '
    'path. a and b may be columns. sum_of names a carried column, whose sum along that path is given instead. An '
    'unknown id is an error, or with strict := false gives NULL. Example: SELECT stm_cost(''g'', ''a'', ''e'')';

CREATE OR REPLACE TEMP MACRO stm_adjacent(graph, a, b, strict := true) AS
    ${udf}adjacent(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN);
COMMENT ON MACRO stm_adjacent IS
    'Whether an edge leads from a to b, as a BOOLEAN. a and b may be columns. An unknown id is an error, or with '
    'strict := false gives NULL. Example: SELECT stm_adjacent(''g'', ''a'', ''b'')';

CREATE OR REPLACE TEMP MACRO stm_shortest_path(graph, a, b, strict := true) AS cast_to_type(
    ${udf}path(_stm_handle(graph), a::VARCHAR, b::VARCHAR, strict::BOOLEAN),
    (SELECT [id] FROM _stm_vertices(graph) LIMIT 0));
COMMENT ON MACRO stm_shortest_path IS
    'The list of ids on a path from a to b with the fewest edges, both ends included, or NULL if there is no path. a '
    'and b may be columns. An unknown id is an error, or with strict := false gives NULL. Example: SELECT '
    'stm_shortest_path(''g'', ''a'', ''e'')';

CREATE OR REPLACE TEMP MACRO stm_cheapest_path(graph, a, b, strict := true) AS TABLE
WITH __asked AS (SELECT {'a': a::VARCHAR, 'b': b::VARCHAR, 'strict': strict::BOOLEAN} AS __arguments)
FROM query(${udf}table_query('cheapest_path', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_cheapest_path IS
    'A cheapest path from a to b in a weighted graph, as rows (step, vertex, weight, cost): the steps count from 0, '
    'weight is that of the edge that arrives (NULL at first), and cost is the sum so far. A graph with edge ids adds '
    'edge, the row that arrives, and the sum so far of each carried column. There are no rows if there is no path. a '
    'and b may be columns of a lateral join. An unknown id is an error, or with strict := false gives no row. '
    'Example: FROM stm_cheapest_path(''g'', ''a'', ''e'') ORDER BY step'
