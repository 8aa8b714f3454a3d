-- In:  a graph, and the name of a table with the columns vertex and value.
-- Out: (vertex, total) for every vertex: the sum of its neighbours' values, in the type that sum() gives.
CREATE OR REPLACE TEMP MACRO stm_neighbor_sum(graph, "table") AS TABLE
WITH __sums AS NOT MATERIALIZED (
    -- The second key keeps apart the ids that a collation would take for one.
    SELECT __given.vertex AS vertex, sum(__given.value) AS value
    FROM query_table("table") __given
    GROUP BY __given.vertex, encode(__given.vertex::VARCHAR)
), __asked AS (
    SELECT {'values': __table, 'sum_type': typeof((SELECT value FROM __sums LIMIT 0))} AS __arguments
    FROM _stm_table('__sums')
)
SELECT vertex, cast_to_type(total, (SELECT value FROM __sums LIMIT 0)) AS total
FROM query(${udf}table_query('neighbor_sum', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_neighbor_sum IS
    'The rows (vertex, total) for every vertex: the sum of value over its neighbours, from a table with the columns '
    'vertex and value. total has the type of sum(value), and is 0 if no neighbour has a value. In a directed graph '
    'the neighbours are those that its edges lead to. Example: WITH sizes AS (SELECT source AS vertex, weight AS '
    'value FROM roads) FROM stm_neighbor_sum(''g'', ''sizes'')'
