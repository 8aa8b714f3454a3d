-- In:  a graph and a source, which may be a column of a lateral join.
-- Out: a row for each vertex that the source reaches, streamed.
--
-- A list of n rows for each of 2,048 sources would not fit in memory. So "plan" sees a batch of
-- sources and says how many pages each may need, and "page" turns a page number into a short list.

-- The join adds no row. It tells the planner that the result is large; otherwise a lateral join may
-- build its hash table on the result, and hold all of it in memory.
CREATE OR REPLACE TEMP MACRO _stm_pages(graph, source, max_distance, with_parents, reverse) AS TABLE
SELECT __id, cast_to_type(__plan.source, __id) AS __source, __plan.ticket AS __ticket,
       unnest(range(__plan.pages)) AS __page
FROM (
    SELECT __id, ${udf}plan(__model, __key, __limit, with_parents, __reverse, current_query_id()) AS __plan
    FROM (
        SELECT __model, __id, source::VARCHAR AS __key, max_distance::DOUBLE AS __limit, reverse::BOOLEAN AS __reverse
        FROM _stm_model(graph)
    )
    LEFT JOIN (SELECT range AS __row FROM range(10000000) LIMIT (SELECT 0)) ON length(__key) * __row = -1
);

-- The CASE is settled when the query is planned. Integer ids skip the detour through text.
CREATE OR REPLACE TEMP MACRO _stm_page(ticket, page, id) AS CASE
    WHEN typeof(id) IN ${integers}
    THEN cast_to_type(${udf}integer_page(ticket, page), [{'target': id, 'distance': 0}])
    ELSE cast_to_type(${udf}text_page(ticket, page), [{'target': id, 'distance': 0}])
END;

CREATE OR REPLACE TEMP MACRO stm_distances(graph, source, max_distance := NULL, reverse := false) AS TABLE
SELECT __source AS source, __row.target AS target, __row.distance AS distance
FROM (
    SELECT __source, unnest(_stm_page(__ticket, __page, __id)) AS __row
    FROM _stm_pages(graph, source, max_distance, false, reverse)
);

CREATE OR REPLACE TEMP MACRO stm_shortest_path_tree(graph, source, reverse := false) AS TABLE
SELECT cast_to_type(__row.target, __id) AS vertex, cast_to_type(__row.parent, __id) AS parent,
       __row.distance AS distance
FROM (
    SELECT __id, unnest(${udf}tree_page(__ticket, __page)) AS __row
    FROM _stm_pages(graph, source, NULL, true, reverse)
);

-- The source is passed through untouched, so a WHERE on it is applied before anything is searched.
CREATE OR REPLACE TEMP MACRO stm_all_distances(graph, max_distance := NULL, reverse := false) AS TABLE
SELECT __source AS source, __row.target AS target, __row.distance AS distance
FROM (
    SELECT __source, unnest(_stm_page(__ticket, __page, __source)) AS __row
    FROM (
        SELECT __source, __plan.ticket AS __ticket, unnest(range(__plan.pages)) AS __page
        FROM (
            SELECT __source, ${udf}plan(
                _stm_handle(graph), __source::VARCHAR, max_distance::DOUBLE, false, reverse::BOOLEAN,
                current_query_id()) AS __plan
            FROM (SELECT id AS __source FROM query_table(${udf}table_name(graph::VARCHAR, 'vertices')))
            LEFT JOIN (SELECT range AS __row FROM range(1000000000) LIMIT (SELECT 0)) ON hash(__source) * __row = -1
        )
    )
)
