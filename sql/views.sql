-- In:  a graph's stored tables.
-- Out: the views that need no Python. They name no database, so that the file can be renamed or attached.
--
-- The edges of a weighted graph are listed from its blocks, with their weights, and the others from the bicliques.
CREATE OR REPLACE VIEW ${database}.${schema}.edges AS
SELECT a.id AS source, b.id AS target ${weight}
FROM (
    SELECT a, unnest(range(b_lo, b_hi))::INTEGER AS b ${weight}
    FROM (
        SELECT unnest(range(a_lo, a_hi))::INTEGER AS a, b_lo, b_hi ${weight}
        FROM query_table(${in_view} || '${rectangles}')
    )
    ${cells_look_large}
) cells
JOIN query_table(${in_view} || 'vertices') a ON a.position = cells.a
JOIN query_table(${in_view} || 'vertices') b ON b.position = cells.b;

CREATE OR REPLACE VIEW ${database}.${schema}.degrees AS
WITH changes AS (
    SELECT position, sum(entering) AS entering, sum(leaving) AS leaving
    FROM (
        SELECT unnest([a_lo, a_hi, b_lo, b_hi]) AS position, unnest([0, 0, a_hi - a_lo, a_lo - a_hi]) AS entering,
               unnest([b_hi - b_lo, b_lo - b_hi, 0, 0]) AS leaving
        FROM query_table(${in_view} || 'bicliques')
    )
    GROUP BY position
)
SELECT vertex, in_degree + out_degree AS degree ${degrees_each_way}
FROM (
    SELECT id AS vertex, sum(coalesce(entering, 0)) OVER so_far::BIGINT AS in_degree,
           sum(coalesce(leaving, 0)) OVER so_far::BIGINT AS out_degree
    FROM query_table(${in_view} || 'vertices') LEFT JOIN changes USING (position)
    WINDOW so_far AS (ORDER BY position ASC)
);

CREATE OR REPLACE VIEW ${database}.${schema}.components AS
SELECT id AS vertex, component
FROM query_table(${in_view} || 'vertices') ASOF JOIN query_table(${in_view} || 'component_runs') ON position >= lo
