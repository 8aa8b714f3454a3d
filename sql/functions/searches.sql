-- In:  a graph and a source, which may be a column of a lateral join.
-- Out: a row for each vertex that the source reaches. plugin/table_functions.py streams them.
--
-- A limit on costs passes through text, so that a FLOAT is the decimal that DuckDB prints for it.
CREATE OR REPLACE TEMP MACRO stm_distances(
    graph, source, max_distance := NULL, reverse := false, strict := true, targets := NULL
) AS TABLE
WITH __asked AS (
    SELECT {
        'source': source::VARCHAR, 'limit': max_distance::DOUBLE, 'reverse': reverse::BOOLEAN,
        'strict': strict::BOOLEAN, 'targets': __table
    } AS __arguments
    FROM _stm_table(targets)
)
FROM query(${udf}table_query('distances', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_distances IS
    'The rows (source, target, distance) for every vertex that source reaches, itself included at 0, streamed. For '
    'several sources, make source a column of a lateral join. max_distance stops the search early, and reverse := '
    'true follows the edges of a directed graph backwards. targets names a table, view or CTE whose one column has '
    'the only targets to list. An unknown id is an error, or with strict := false gives no row. Example: SELECT d.* '
    'FROM (VALUES (''a''), (''e'')) AS asked(id), stm_distances(''g'', asked.id, max_distance := 1) AS d';

CREATE OR REPLACE TEMP MACRO stm_costs(
    graph, source, max_cost := NULL, reverse := false, strict := true, targets := NULL
) AS TABLE
WITH __asked AS (
    SELECT {
        'source': source::VARCHAR, 'limit': max_cost::VARCHAR::DOUBLE, 'reverse': reverse::BOOLEAN,
        'strict': strict::BOOLEAN, 'targets': __table
    } AS __arguments
    FROM _stm_table(targets)
)
FROM query(${udf}table_query('costs', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_costs IS
    'The rows (source, target, cost) for every vertex that source reaches in a weighted graph, itself included at 0, '
    'streamed. Each carried column adds its sum along a cheapest path. For several sources, make source a column of a '
    'lateral join. max_cost stops the search early, and reverse := true follows the edges of a directed graph '
    'backwards. targets names a table, view or CTE whose one column has the only targets to list. An unknown id is an '
    'error, or with strict := false gives no row. Example: FROM stm_costs(''g'', ''a'', max_cost := 3)';

CREATE OR REPLACE TEMP MACRO stm_shortest_path_tree(graph, source, reverse := false, strict := true) AS TABLE
WITH __asked AS (
    SELECT {'source': source::VARCHAR, 'reverse': reverse::BOOLEAN, 'strict': strict::BOOLEAN} AS __arguments
)
FROM query(${udf}table_query('shortest_path_tree', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_shortest_path_tree IS
    'The rows (vertex, parent, distance) for every vertex that source reaches, where parent is the vertex before it '
    'on a shortest path, and NULL for source. reverse := true follows the edges of a directed graph backwards. An '
    'unknown id is an error, or with strict := false gives no row. Example: FROM stm_shortest_path_tree(''g'', ''a'')';

CREATE OR REPLACE TEMP MACRO stm_cheapest_path_tree(
    graph, source, max_cost := NULL, reverse := false, strict := true
) AS TABLE
WITH __asked AS (
    SELECT {
        'source': source::VARCHAR, 'max_cost': max_cost::VARCHAR::DOUBLE, 'reverse': reverse::BOOLEAN,
        'strict': strict::BOOLEAN
    } AS __arguments
)
FROM query(${udf}table_query('cheapest_path_tree', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_cheapest_path_tree IS
    'The rows (vertex, parent, cost) for every vertex that source reaches in a weighted graph, where parent is the '
    'vertex before it on a cheapest path, and NULL for source. A graph with edge ids adds edge, the row between the '
    'two. max_cost stops the search early, and reverse := true follows the edges of a directed graph backwards. An '
    'unknown id is an error, or with strict := false gives no row. Example: FROM stm_cheapest_path_tree(''g'', ''a'')';

CREATE OR REPLACE TEMP MACRO stm_all_distances(graph, max_distance := NULL, reverse := false) AS TABLE
WITH __asked AS (
    SELECT {
        'source': __vertex::VARCHAR, 'limit': max_distance::DOUBLE, 'reverse': reverse::BOOLEAN, 'strict': true,
        'targets': {'table': NULL::BIGINT}
    } AS __arguments
    FROM (SELECT id AS __vertex FROM _stm_vertices(graph))
)
FROM query(${udf}table_query('distances', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_all_distances IS
    'The rows (source, target, distance) of stm_distances for every source, streamed, so an undirected graph gives '
    'each vertex pair twice. It takes max_distance and reverse likewise. A WHERE that compares source with constants '
    'searches only those sources, but a join or IN (subquery) may search them all: for the sources in a table, write '
    'the lateral join FROM asked, stm_distances(graph, asked.id). Example: FROM stm_all_distances(''g'', max_distance '
    ':= 1) WHERE source IN (''a'', ''b'')'
