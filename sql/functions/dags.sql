-- In:  a directed graph with no cycle.
-- Out: its depths, its longest paths, or the roll-up from a source. plugin/table_functions.py streams them.

CREATE OR REPLACE TEMP MACRO stm_topological_order(graph) AS TABLE
WITH __asked AS (SELECT {'none': NULL::BOOLEAN} AS __arguments)
FROM query(${udf}table_query('topological_order', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_topological_order IS
    'Each vertex of a directed graph with the number of edges on the longest path that ends there, as (vertex, '
    'depth). Every edge leads to a greater depth, so that is an order in which to build them. A cycle is an error '
    'that shows it. Example: FROM stm_create_graph(''tasks'', ''roads'', directed := true); '
    'FROM stm_topological_order(''tasks'')';

CREATE OR REPLACE TEMP MACRO stm_longest_paths(graph, durations := NULL, weighted := false) AS TABLE
WITH __asked AS (SELECT {'durations': __table, 'weighted': weighted::BOOLEAN} AS __arguments FROM _stm_table(durations))
FROM query(${udf}table_query('longest_paths', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_longest_paths IS
    'The earliest schedule of a directed graph with no cycle, as (vertex, parent, start, finish, slack). The critical '
    'vertices have slack = 0. parent is the vertex that decides the start, and of several the least id. durations '
    'names a table, view or CTE of (vertex, duration), in which a missing vertex takes 0. With weighted := true an '
    'edge takes its weight; otherwise it takes 0 with durations, and 1 without. Example: FROM '
    'stm_create_graph(''tasks'', ''roads'', directed := true); WITH hours AS (FROM (VALUES (''a'', 2), (''c'', 0.5))) '
    'FROM stm_longest_paths(''tasks'', durations := ''hours'')';

CREATE OR REPLACE TEMP MACRO stm_rollup(graph, source, reverse := false, strict := true) AS TABLE
WITH __asked AS (
    SELECT {'source': source::VARCHAR, 'reverse': reverse::BOOLEAN, 'strict': strict::BOOLEAN} AS __arguments
)
FROM query(${udf}table_query('rollup', graph::VARCHAR, ${context}));
COMMENT ON MACRO TABLE stm_rollup IS
    'The rows (source, target, quantity) for each other vertex that source reaches in a directed graph with no '
    'cycle. The quantity is the sum, over all paths, of the product of their weights, as in a bill of materials. With '
    'no weights it counts the paths. source may be a column of a lateral join, and reverse := true follows the edges '
    'backwards. An unknown id is an error, or with strict := false gives no row. Example: FROM '
    'stm_create_graph(''parts'', ''roads'', weight := ''weight'', directed := true); FROM stm_rollup(''parts'', ''a'')'
