-- In:  a graph, and vertices and limits that may be columns of a lateral join.
-- Out: a row for each path, cycle or arrival. plugin/table_functions.py streams them.
--
-- Times and waits may have any type, so they pass as text.
CREATE OR REPLACE TEMP MACRO stm_paths(
    graph, a, b, k := NULL, max_distance := NULL, max_cost := NULL, weighted := false, timed := false,
    after := NULL, before := NULL, min_wait := NULL, max_wait := NULL, strict := true
) AS TABLE
WITH __asked AS (
    SELECT {
        'a': a::VARCHAR, 'b': b::VARCHAR, 'k': k::DOUBLE, 'max_distance': max_distance::DOUBLE,
        'max_cost': max_cost::VARCHAR::DOUBLE, 'weighted': weighted::BOOLEAN, 'timed': timed::BOOLEAN,
        'after': after::VARCHAR, 'before': before::VARCHAR, 'min_wait': min_wait::VARCHAR,
        'max_wait': max_wait::VARCHAR, 'strict': strict::BOOLEAN
    } AS __arguments
)
FROM query(${udf}table_query('paths', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_paths IS
    'The rows (rank, path, distance) for the paths from a to b that visit no vertex twice, streamed, with cost on a '
    'weighted graph and the list edges on one with edge ids. With k they are the k shortest, or with weighted := true '
    'the k cheapest, ranked from 1. Otherwise they are all those within max_distance and max_cost, and rank is NULL. '
    'If a = b they are the cycles through it. With timed := true, which needs max_distance, each row leaves after the '
    'one before it arrives, within after, before, min_wait and max_wait. An unknown id is an error, or with strict := '
    'false gives no row. Example: FROM stm_paths(''g'', ''a'', ''e'', k := 2, weighted := true)';

CREATE OR REPLACE TEMP MACRO stm_cycles(
    graph, max_distance, timed := false, after := NULL, before := NULL, min_wait := NULL, max_wait := NULL
) AS TABLE
WITH __asked AS (
    SELECT {
        'max_distance': max_distance::DOUBLE, 'timed': timed::BOOLEAN, 'after': after::VARCHAR,
        'before': before::VARCHAR, 'min_wait': min_wait::VARCHAR, 'max_wait': max_wait::VARCHAR
    } AS __arguments
)
FROM query(${udf}table_query('cycles', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_cycles IS
    'The rows (path, distance) for each simple cycle of at most max_distance edges, once, streamed, with cost and '
    'edges as in stm_paths. A cycle starts and ends at its least vertex. With timed := true its rows are in time '
    'order, within after, before, min_wait and max_wait, and it starts at the earliest. Example: FROM '
    'stm_cycles(''g'', 4)';

CREATE OR REPLACE TEMP MACRO stm_arrivals(
    graph, source, max_distance := NULL, after := NULL, before := NULL, min_wait := NULL, max_wait := NULL,
    reverse := false, strict := true
) AS TABLE
WITH __asked AS (
    SELECT {
        'source': source::VARCHAR, 'max_distance': max_distance::DOUBLE, 'after': after::VARCHAR,
        'before': before::VARCHAR, 'min_wait': min_wait::VARCHAR, 'max_wait': max_wait::VARCHAR,
        'reverse': reverse::BOOLEAN, 'strict': strict::BOOLEAN
    } AS __arguments
)
FROM query(${udf}table_query('arrivals', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_arrivals IS
    'The rows (source, target, time, distance) for each other vertex that a chain of rows in time order reaches: the '
    'earliest arrival and the fewest rows, each over all such chains. The first row leaves at or after after, the '
    'last arrives at or before before, and each wait is between min_wait and max_wait. With reverse := true, time is '
    'the latest at which one can leave target and reach source. An unknown id is an error, or with strict := false '
    'gives no row. Example: FROM stm_create_graph(''timed'', ''roads'', time := ''weight''); FROM '
    'stm_arrivals(''timed'', ''a'', max_wait := 1)';
