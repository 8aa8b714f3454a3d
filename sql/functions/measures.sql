-- In:  a graph.
-- Out: its measures. A column that the query does not use is never computed, so degrees,
--      components and eccentricities cost no all-pairs run.

-- A directed graph has more columns, so they are chosen while the query is bound.
CREATE OR REPLACE TEMP MACRO stm_vertex_metrics(graph) AS TABLE
FROM query(${udf}vertex_query(graph::VARCHAR, current_transaction_id()));

CREATE OR REPLACE TEMP MACRO stm_metrics(graph) AS TABLE
SELECT ${udf}metric(__model, 'components')::BIGINT AS components,
       ${udf}metric(__model, 'diameter')::INTEGER AS diameter,
       ${udf}metric(__model, 'radius')::INTEGER AS radius,
       ${udf}metric(__model, 'wiener_index')::HUGEINT AS wiener_index,
       ${udf}metric(__model, 'connected_pairs')::BIGINT AS connected_pairs,
       ${udf}metric(__model, 'average_distance')::DOUBLE AS average_distance
FROM _stm_model(graph);

CREATE OR REPLACE TEMP MACRO stm_distance_histogram(graph) AS TABLE
SELECT unnest(${udf}histogram(__model), recursive := true) FROM _stm_model(graph);

CREATE OR REPLACE TEMP MACRO stm_most_central(graph, k, "by" := 'closeness') AS TABLE
SELECT cast_to_type(__row.vertex, __id) AS vertex, __row.score AS score
FROM (SELECT __id, unnest(${udf}most_central(__model, k::DOUBLE, "by"::VARCHAR)) AS __row FROM _stm_model(graph));

CREATE OR REPLACE TEMP MACRO stm_betweenness(graph, normalized := true) AS TABLE
SELECT cast_to_type(__row.vertex, __id) AS vertex, __row.score AS betweenness
FROM (SELECT __id, unnest(${udf}betweenness(__model, normalized::BOOLEAN)) AS __row FROM _stm_model(graph));

CREATE OR REPLACE TEMP MACRO stm_pagerank(graph, damping := 0.85) AS TABLE
SELECT cast_to_type(__row.vertex, __id) AS vertex, __row.score AS pagerank
FROM (SELECT __id, unnest(${udf}pagerank(__model, damping::DOUBLE)) AS __row FROM _stm_model(graph));

-- "table" names a table, view or CTE whose one column has the sources.
CREATE OR REPLACE TEMP MACRO stm_nearest(graph, "table", max_distance := NULL, reverse := false) AS TABLE
SELECT cast_to_type(__row.source, __id) AS source, cast_to_type(__row.target, __id) AS target,
       __row.distance AS distance
FROM (
    SELECT __id, unnest(${udf}nearest(__model, __rows, max_distance::DOUBLE, reverse::BOOLEAN)) AS __row
    FROM _stm_model(graph), (
        SELECT list(list_value(*COLUMNS(*))) AS __rows FROM (SELECT COLUMNS(*)::VARCHAR FROM query_table("table"))
    )
);

-- The paths are numbered, and there may be too many to hold even the numbers. So these are counted
-- out in six digits to the base 1,024, and each unnest streams into the next. The join adds no row:
-- it tells the planner that the result is large, and not to be held for a join.
CREATE OR REPLACE TEMP MACRO _stm_digit(number, place, total) AS
    range(number, least(number + (1024::BIGINT << 10 * place), total), 1::BIGINT << 10 * place);

CREATE OR REPLACE TEMP MACRO stm_all_shortest_paths(graph, a, b) AS TABLE
WITH __pair AS (
    SELECT __model, __id, ${udf}path_count(__model, __a, __b) AS __ends
    FROM (SELECT __model, __id, a::VARCHAR AS __a, b::VARCHAR AS __b FROM _stm_model(graph))
    LEFT JOIN (SELECT range AS __row FROM range(10000000) LIMIT (SELECT 0)) ON length(__a) * __row = -1
),
__5 AS (SELECT *, unnest(_stm_digit(0, 5, __ends.paths)) AS __number FROM __pair),
__4 AS (SELECT * REPLACE (unnest(_stm_digit(__number, 4, __ends.paths)) AS __number) FROM __5),
__3 AS (SELECT * REPLACE (unnest(_stm_digit(__number, 3, __ends.paths)) AS __number) FROM __4),
__2 AS (SELECT * REPLACE (unnest(_stm_digit(__number, 2, __ends.paths)) AS __number) FROM __3),
__1 AS (SELECT * REPLACE (unnest(_stm_digit(__number, 1, __ends.paths)) AS __number) FROM __2),
__0 AS (SELECT * REPLACE (unnest(_stm_digit(__number, 0, __ends.paths)) AS __number) FROM __1)
SELECT cast_to_type(${udf}numbered_path(__model, __ends.a, __ends.b, __number), [__id]) AS path FROM __0
