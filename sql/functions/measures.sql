-- In:  a graph.
-- Out: its metrics. A column that the query does not use is never computed, so degrees and
--      components cost no all-pairs run.

-- A directed graph has more columns, so they are chosen while the query is bound.
CREATE OR REPLACE TEMP MACRO stm_vertex_metrics(graph) AS TABLE
FROM query(${udf}vertex_query(graph::VARCHAR, '${udf}'));

CREATE OR REPLACE TEMP MACRO stm_metrics(graph) AS TABLE
SELECT ${udf}metric(__model, 'components')::BIGINT AS components,
       ${udf}metric(__model, 'diameter')::INTEGER AS diameter,
       ${udf}metric(__model, 'radius')::INTEGER AS radius,
       ${udf}metric(__model, 'wiener_index')::HUGEINT AS wiener_index,
       ${udf}metric(__model, 'connected_pairs')::BIGINT AS connected_pairs,
       ${udf}metric(__model, 'average_distance')::DOUBLE AS average_distance
FROM _stm_model(graph);

CREATE OR REPLACE TEMP MACRO stm_distance_histogram(graph) AS TABLE
SELECT unnest(${udf}histogram(__model), recursive := true) FROM _stm_model(graph)
