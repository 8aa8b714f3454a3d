-- In:  a graph, and rows: a file or a list of them, or a table, view or CTE, which the query reads and hands to Python.
-- Out: one row of report.
--
-- "write" is volatile, so it runs when the query does and not under EXPLAIN or PREPARE. It returns a
-- list of one row, so that it runs even if no column is used.
CREATE OR REPLACE TEMP MACRO _stm_write(action, graph, "rows", options) AS TABLE
SELECT unnest(${udf}write(
    {'action': action, 'name': graph::VARCHAR, 'source': "rows", 'type': __type, 'options': options},
    __rows, __texts
), recursive := true)
FROM query(${udf}rows_query("rows"::VARCHAR, typeof("rows") = 'VARCHAR[]', ${context}));

CREATE OR REPLACE TEMP MACRO _stm_needs_text("row") AS
    regexp_matches(typeof("row"), ' (BIT|UHUGEINT|TIME WITH TIME ZONE)[,)]');

CREATE OR REPLACE TEMP MACRO _stm_write_index(action, graph, max_entries) AS TABLE
SELECT unnest(${udf}write_index(action, graph::VARCHAR, max_entries::DOUBLE), recursive := true);

CREATE OR REPLACE TEMP MACRO stm_create_graph(
    graph, "rows", source := NULL, target := NULL, "replace" := false,
    method := 'greedy', seed := 0, skip_empty := false,
    format := NULL, header := NULL, separator := NULL, encoding := NULL, directed := false,
    comment := NULL, bipartite := NULL
) AS TABLE FROM _stm_write('create_graph', graph, "rows", {
    'source': source, 'target': target, 'replace': "replace"::BOOLEAN,
    'method': method, 'seed': seed, 'skip_empty': skip_empty::BOOLEAN,
    'format': format, 'header': header::BOOLEAN, 'separator': separator, 'encoding': encoding,
    'directed': directed::BOOLEAN, 'comment': comment, 'bipartite': bipartite::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_create_interval_graph(
    graph, "rows", id := 'id', start := 'start', "end" := 'end',
    partition_by := NULL, closed := false, "replace" := false, skip_empty := false
) AS TABLE FROM _stm_write('create_interval_graph', graph, "rows", {
    'id': id, 'start': start, 'end': "end", 'partition_by': partition_by,
    'closed': closed::BOOLEAN, 'replace': "replace"::BOOLEAN, 'skip_empty': skip_empty::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_create_group_graph(
    graph, "rows", member := 'member', "group" := 'group', "replace" := false, skip_empty := false
) AS TABLE FROM _stm_write('create_group_graph', graph, "rows", {
    'member': member, 'group': "group", 'replace': "replace"::BOOLEAN, 'skip_empty': skip_empty::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_create_subgraph(graph, "of", "rows", "replace" := false) AS TABLE
FROM _stm_write('create_subgraph', graph, "rows", {'of': "of"::VARCHAR, 'replace': "replace"::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_add_edges(graph, "rows", source := NULL, target := NULL, skip_empty := false) AS TABLE
FROM _stm_write('add_edges', graph, "rows", {'source': source, 'target': target, 'skip_empty': skip_empty::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_remove_edges(graph, "rows", source := NULL, target := NULL, skip_empty := false) AS TABLE
FROM _stm_write('remove_edges', graph, "rows", {'source': source, 'target': target, 'skip_empty': skip_empty::BOOLEAN});

CREATE OR REPLACE TEMP MACRO stm_rebuild(graph) AS TABLE FROM _stm_write('rebuild', graph, NULL, NULL);

CREATE OR REPLACE TEMP MACRO stm_create_index(graph, max_entries := NULL) AS TABLE
FROM _stm_write_index('create_index', graph, max_entries);

CREATE OR REPLACE TEMP MACRO stm_drop_index(graph) AS TABLE FROM _stm_write_index('drop_index', graph, NULL);

CREATE OR REPLACE TEMP MACRO stm_drop_graph(graph) AS TABLE FROM _stm_write('drop_graph', graph, NULL, NULL)
