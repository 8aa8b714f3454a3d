-- In:  a graph, and rows: a file or a list of them, or a table, view or CTE, which the query reads and hands to Python.
-- Out: one row of report.
--
-- "write" is volatile, so it runs when the query does and not under EXPLAIN or PREPARE. It returns a
-- list of one row, so that it runs even if no column is used.
CREATE OR REPLACE TEMP MACRO _stm_write(action, graph, "rows", options, vertices := NULL) AS TABLE
SELECT unnest(${udf}write(
    {
        'action': action, 'name': graph::VARCHAR, 'options': options,
        'rows': "rows", 'type': __type, 'vertices': vertices, 'vertex_type': __vertex_type,
        'transaction': current_transaction_id(), 'database': current_database()
    },
    __rows, __vertex_rows
), recursive := true)
FROM query(${udf}rows_query(
    action, graph::VARCHAR, to_json(options)::VARCHAR,
    "rows"::VARCHAR, typeof("rows") LIKE '%]', vertices::VARCHAR, typeof(vertices) LIKE '%]', ${context}));

-- A value in a form that Arrow can carry to Python. Three types go as text, since Arrow would lose part of them. A type
-- that holds no id or number, and may not convert at all, goes as a NULL. The choice is made while the query is bound.
-- The type is asked of a list, since DuckDB does not settle typeof early for a column of untyped NULLs.
CREATE OR REPLACE TEMP MACRO _stm_for_arrow("value") AS struct_extract(
    {'as_is': "value", 'text': "value"::VARCHAR, 'nothing': NULL::BOOLEAN},
    CASE WHEN typeof(["value"]) IN ('BIT[]', 'UHUGEINT[]', 'TIME WITH TIME ZONE[]') THEN 'text'
         WHEN typeof(["value"]) ^@ 'ENUM' THEN 'as_is'
         WHEN regexp_matches(typeof(["value"]), '\b(UNION\(|MAP\(|VARIANT\b|TYPE\b|AGGREGATE_STATE\b)') THEN 'nothing'
         ELSE 'as_is' END);

CREATE OR REPLACE TEMP MACRO _stm_write_index(action, graph, max_entries, weighted) AS TABLE
SELECT unnest(${udf}write_index({
    'action': action, 'name': graph::VARCHAR, 'max_entries': max_entries::DOUBLE, 'weighted': weighted::BOOLEAN,
    'transaction': current_transaction_id(), 'database': current_database()
}), recursive := true);

CREATE OR REPLACE TEMP MACRO stm_create_graph(
    graph, "rows", source := NULL, target := NULL, "replace" := false,
    method := NULL, seed := 0, skip_empty := false,
    format := NULL, header := NULL, separator := NULL, encoding := NULL, directed := NULL,
    comment := NULL, bipartite := NULL, "temporary" := false, vertices := NULL, weight := NULL, reverse_weight := NULL,
    edge_id := NULL, carry := NULL, "time" := NULL, end_time := NULL
) AS TABLE FROM _stm_write('create_graph', graph, "rows", {
    'source': source, 'target': target, 'weight': weight, 'reverse_weight': reverse_weight,
    'edge_id': edge_id, 'carry': carry, 'time': "time", 'end_time': end_time,
    'replace': "replace"::BOOLEAN, 'temporary': "temporary"::BOOLEAN, 'directed': directed::BOOLEAN,
    'method': method, 'seed': seed, 'skip_empty': skip_empty::BOOLEAN,
    'format': format, 'header': header::BOOLEAN, 'separator': separator, 'encoding': encoding,
    'comment': comment, 'bipartite': bipartite::BOOLEAN}, vertices := vertices);

COMMENT ON MACRO TABLE stm_create_graph IS
    'Builds a graph from edge rows, and gives one row of report. rows is a file, a list of files, or the name of a '
    'table, view or CTE. source and target name the columns of the two ends, and weight a column of costs (true takes '
    'the column called weight, or the weights of the format). reverse_weight names a second column, for the way back, '
    'and makes the graph directed. edge_id names a column of distinct ids (true numbers the rows from 1), and makes '
    'the graph keep its rows, parallel ones too. With them it keeps the numeric columns that carry lists, which are '
    'summed along cheapest paths, and time and end_time, which say when a row leaves and arrives. vertices adds ids '
    'that may be in no edge, as a table or a list. A temporary graph lives in memory until the connection closes. '
    'method is greedy, plain, thorough or sampling; the default is greedy, and plain for a temporary graph. '
    'skip_empty, format, header, separator, encoding, comment and bipartite say how to read the rows. '
    'Example: FROM stm_create_graph(''near'', ''roads'', weight := ''weight'', edge_id := true, temporary := true)';

CREATE OR REPLACE TEMP MACRO stm_create_interval_graph(
    graph, "rows", id := 'id', start := 'start', "end" := 'end',
    partition_by := NULL, closed := false, "replace" := false, skip_empty := false, "temporary" := false
) AS TABLE FROM _stm_write('create_interval_graph', graph, "rows", {
    'id': id, 'start': start, 'end': "end", 'partition_by': partition_by, 'closed': closed::BOOLEAN,
    'replace': "replace"::BOOLEAN, 'temporary': "temporary"::BOOLEAN, 'skip_empty': skip_empty::BOOLEAN});

COMMENT ON MACRO TABLE stm_create_interval_graph IS
    'Builds the graph in which two rows are adjacent if their intervals overlap, without listing its edges, and gives '
    'one row of report. Intervals are half-open unless closed, and a NULL end is still open. Only rows that are equal '
    'in the partition_by columns can overlap. '
    'Example: WITH stays(id, start, "end") AS (VALUES (1, 0, 5), (2, 3, 9)) '
    'FROM stm_create_interval_graph(''clashes'', ''stays'')';

CREATE OR REPLACE TEMP MACRO stm_create_group_graph(
    graph, "rows", member := 'member', "group" := 'group', "replace" := false, skip_empty := false, "temporary" := false
) AS TABLE FROM _stm_write('create_group_graph', graph, "rows", {
    'member': member, 'group': "group",
    'replace': "replace"::BOOLEAN, 'temporary': "temporary"::BOOLEAN, 'skip_empty': skip_empty::BOOLEAN});

COMMENT ON MACRO TABLE stm_create_group_graph IS
    'Builds the graph in which two members are adjacent if they share a group, without listing its edges, and gives '
    'one row of report. '
    'Example: WITH teams(member, "group") AS (VALUES (1, ''x''), (2, ''x'')) '
    'FROM stm_create_group_graph(''colleagues'', ''teams'')';

CREATE OR REPLACE TEMP MACRO stm_create_subgraph(graph, "of", "rows", "replace" := false, "temporary" := false) AS TABLE
FROM _stm_write('create_subgraph', graph, "rows", {
    'of': "of"::VARCHAR, 'replace': "replace"::BOOLEAN, 'temporary': "temporary"::BOOLEAN, 'skip_empty': true});

COMMENT ON MACRO TABLE stm_create_subgraph IS
    'Builds the graph of some vertices of the graph "of" and the edges between them, and gives one row of report. '
    'rows is a table, a file or a list of their ids. '
    'Example: FROM stm_create_subgraph(''part'', ''g'', [''a'', ''b'', ''c''])';

CREATE OR REPLACE TEMP MACRO stm_add_edges(
    graph, "rows", source := NULL, target := NULL, skip_empty := false, weight := NULL, reverse_weight := NULL,
    edge_id := NULL
) AS TABLE FROM _stm_write('add_edges', graph, "rows", {
    'source': source, 'target': target, 'weight': weight, 'reverse_weight': reverse_weight, 'edge_id': edge_id,
    'skip_empty': skip_empty::BOOLEAN});

COMMENT ON MACRO TABLE stm_add_edges IS
    'Adds edges, and any ids that are new, and gives one row of report. A weighted graph needs weight, and an edge '
    'that is there gets the new weight. Infinity removes it, unless reverse_weight is given. On a graph with edge '
    'ids it adds rows, and each replaces the row that has its id. The ids, carried columns and times are found by '
    'the names that they had at the build; edge_id names another column, or with true numbers the rows on from the '
    'largest id. An edit that changes a vertex, an edge or a least weight drops the graph''s indexes. '
    'Example: WITH new(source, target, weight) AS (VALUES (''a'', ''e'', 4)) '
    'FROM stm_add_edges(''g'', ''new'', weight := true)';

CREATE OR REPLACE TEMP MACRO stm_remove_edges(
    graph, "rows", source := NULL, target := NULL, skip_empty := false, edge_id := NULL
) AS TABLE FROM _stm_write('remove_edges', graph, "rows", {
    'source': source, 'target': target, 'edge_id': edge_id, 'skip_empty': skip_empty::BOOLEAN});

COMMENT ON MACRO TABLE stm_remove_edges IS
    'Removes those of the edges that the graph has, keeps its vertices, and gives one row of report. On a graph with '
    'edge ids, two ends remove every row between them; if edge_id names a column, just the rows with those ids go. '
    'An edit that changes an edge or a least weight drops the graph''s indexes. '
    'Example: WITH closed(source, target) AS (VALUES (''b'', ''c'')) FROM stm_remove_edges(''g'', ''closed'')';

CREATE OR REPLACE TEMP MACRO stm_rebuild(graph) AS TABLE FROM _stm_write('rebuild', graph, NULL, NULL);

COMMENT ON MACRO TABLE stm_rebuild IS
    'Makes the model of a graph afresh, as after many edits, and gives one row of report. '
    'Example: FROM stm_rebuild(''g'')';

CREATE OR REPLACE TEMP MACRO stm_create_index(graph, max_entries := NULL, weighted := false) AS TABLE
FROM _stm_write_index('create_index', graph, max_entries, weighted);

COMMENT ON MACRO TABLE stm_create_index IS
    'Makes the index of distances, or with weighted the index of costs, and gives one row (name, vertices, edges, '
    'index_entries) with the size of that index. An index of more than max_entries is refused, and the default '
    'follows memory_limit. '
    'Example: FROM stm_create_index(''g'', weighted := true)';

CREATE OR REPLACE TEMP MACRO stm_drop_index(graph, weighted := false) AS TABLE
FROM _stm_write_index('drop_index', graph, NULL, weighted);

COMMENT ON MACRO TABLE stm_drop_index IS
    'Removes the index of distances, or with weighted the index of costs, if the graph has it. It gives one row '
    '(name, vertices, edges, index_entries), in which index_entries is NULL. '
    'Example: FROM stm_drop_index(''g'')';

CREATE OR REPLACE TEMP MACRO stm_drop_graph(graph) AS TABLE FROM _stm_write('drop_graph', graph, NULL, NULL);

COMMENT ON MACRO TABLE stm_drop_graph IS
    'Removes a stored or temporary graph, and gives one row of report on what it was. '
    'Example: FROM stm_drop_graph(''g'')'
