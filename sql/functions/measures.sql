-- In:  a graph.
-- Out: its measures. A column that the query does not use is never computed, so degrees,
--      components and eccentricities cost no all-pairs run.

-- A directed graph has more columns, so they are chosen while the query is bound.
CREATE OR REPLACE TEMP MACRO stm_vertex_metrics(graph) AS TABLE
FROM query(${udf}vertex_query(graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_vertex_metrics IS
    'A row for each vertex: (vertex, degree, component, eccentricity, closeness, harmonic), and on a directed graph '
    'also in_degree, out_degree and strong_component. Only the columns that a query uses are computed, and closeness '
    'and harmonic take a search from every vertex. Example: SELECT vertex, degree, closeness FROM '
    'stm_vertex_metrics(''g'')';

CREATE OR REPLACE TEMP MACRO stm_metrics(graph) AS TABLE
SELECT ${udf}metric(__handle, 'components')::BIGINT AS components,
       ${udf}metric(__handle, 'diameter')::INTEGER AS diameter,
       ${udf}metric(__handle, 'radius')::INTEGER AS radius,
       ${udf}metric(__handle, 'wiener_index')::HUGEINT AS wiener_index,
       ${udf}metric(__handle, 'connected_pairs')::BIGINT AS connected_pairs,
       ${udf}metric(__handle, 'average_distance')::DOUBLE AS average_distance
FROM _stm_model(graph);
COMMENT ON MACRO TABLE stm_metrics IS
    'One row: (components, diameter, radius, wiener_index, connected_pairs, average_distance). Only the columns that '
    'a query uses are computed, and the last three take a search from every vertex. Example: SELECT diameter, radius '
    'FROM stm_metrics(''g'')';

CREATE OR REPLACE TEMP MACRO stm_distance_histogram(graph) AS TABLE
WITH __asked AS (SELECT {'none': NULL::BOOLEAN} AS __arguments)
FROM query(${udf}table_query('histogram', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_distance_histogram IS
    'The number of vertex pairs at each distance, as (distance, pairs). It counts pairs of distinct vertices that '
    'have a path, which are ordered only in a directed graph. It takes a search from every vertex. Example: FROM '
    'stm_distance_histogram(''g'')';

CREATE OR REPLACE TEMP MACRO stm_most_central(graph, k, "by" := 'closeness', weighted := false) AS TABLE
WITH __asked AS (SELECT {'k': k::DOUBLE, 'by': "by"::VARCHAR, 'weighted': weighted::BOOLEAN} AS __arguments)
FROM query(${udf}table_query('most_central', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_most_central IS
    'The k most central vertices as (vertex, score), best first, and of equal scores the least id first. "by" is '
    '''closeness'' or ''harmonic'', as NetworkX defines them. With weighted := true, the scores come from costs in '
    'place of distances. Example: FROM stm_most_central(''g'', 2, "by" := ''harmonic'')';

CREATE OR REPLACE TEMP MACRO stm_betweenness(graph, normalized := true, weighted := false, sources := NULL) AS TABLE
WITH __asked AS (
    SELECT {'normalized': normalized::BOOLEAN, 'weighted': weighted::BOOLEAN, 'sources': __table} AS __arguments
    FROM _stm_table(sources)
)
FROM query(${udf}table_query('betweenness', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_betweenness IS
    'The share of the shortest paths between other vertices that go through each vertex, as (vertex, betweenness). '
    'normalized := false does not divide by the number of vertex pairs. With weighted := true it counts cheapest '
    'paths, and no weight may be 0. It takes a search from every vertex, unless sources names a table, view or CTE '
    'whose one column has the ids at which the paths start. Example: FROM stm_betweenness(''g'', weighted := true)';

CREATE OR REPLACE TEMP MACRO stm_pagerank(graph, damping := 0.85, weighted := false, seeds := NULL) AS TABLE
WITH __asked AS (
    SELECT {'damping': damping::DOUBLE, 'weighted': weighted::BOOLEAN, 'seeds': __table} AS __arguments
    FROM _stm_table(seeds)
)
FROM query(${udf}table_query('pagerank', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_pagerank IS
    'The PageRank of each vertex, as (vertex, pagerank). The ranks add up to 1. damping is the chance that the walk '
    'goes on, and must be below 1. With weighted := true, the walk picks an edge in proportion to its weight. seeds '
    'names a table, view or CTE of the ids at which the walk restarts, with an optional second column of weights. '
    'Example: FROM stm_pagerank(''g'', damping := 0.9)';

CREATE OR REPLACE TEMP MACRO stm_nearest(
    graph, "table", max_distance := NULL, reverse := false, strict := true, k := 1
) AS TABLE
WITH __asked AS (
    SELECT {
        'sources': __table, 'limit': max_distance::DOUBLE, 'reverse': reverse::BOOLEAN, 'strict': strict::BOOLEAN,
        'k': k::DOUBLE
    } AS __arguments
    FROM _stm_table("table")
)
FROM query(${udf}table_query('nearest', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_nearest IS
    'Each vertex with the source that is nearest to it, as (source, target, distance), nearest first. "table" names a '
    'table, view or CTE whose one column has the sources. With k, each vertex has a row for each of its k nearest '
    'sources. Of equally near sources the least id wins. A vertex that no source reaches within max_distance has no '
    'row. reverse := true follows edges backwards. An unknown source is an error, and with strict := false it is left '
    'out. Example: WITH depots AS (SELECT unnest([''a'', ''e''])) FROM stm_nearest(''g'', ''depots'')';

CREATE OR REPLACE TEMP MACRO stm_nearest_costs(
    graph, "table", max_cost := NULL, reverse := false, strict := true, k := 1
) AS TABLE
WITH __asked AS (
    SELECT {
        'sources': __table, 'limit': max_cost::VARCHAR::DOUBLE, 'reverse': reverse::BOOLEAN, 'strict': strict::BOOLEAN,
        'k': k::DOUBLE
    } AS __arguments
    FROM _stm_table("table")
)
FROM query(${udf}table_query('nearest_costs', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_nearest_costs IS
    'Each vertex of a weighted graph with the source that reaches it most cheaply, as (source, target, cost), '
    'cheapest first. "table" names a table, view or CTE whose one column has the sources. With k, each vertex has a '
    'row for each of its k cheapest sources. Each carried column adds its sum along a cheapest path. Of equally cheap '
    'sources the least id wins. A vertex that no source reaches within max_cost has no row. reverse := true follows '
    'edges backwards. An unknown source is an error, and with strict := false it is left out. Example: WITH depots AS '
    '(SELECT unnest([''a'', ''e''])) FROM stm_nearest_costs(''g'', ''depots'')';

CREATE OR REPLACE TEMP MACRO stm_all_shortest_paths(graph, a, b, strict := true) AS TABLE
WITH __asked AS (SELECT {'a': a::VARCHAR, 'b': b::VARCHAR, 'strict': strict::BOOLEAN} AS __arguments)
FROM query(${udf}table_query('all_shortest_paths', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_all_shortest_paths IS
    'Every shortest path from a to b, as a list of ids in the column path. Paths stream in no promised order, so put '
    'a LIMIT before any sort or window. a and b may be columns of a lateral join. An unknown id is an error, or with '
    'strict := false gives no row. Example: FROM stm_all_shortest_paths(''g'', ''a'', ''c'')'
