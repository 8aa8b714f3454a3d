-- In:  the stored tables of a graph that keeps its rows.
-- Out: the view of those rows, with the ids of their ends, the names of their carried columns, and typed times.
CREATE VIEW ${database}.${schema}.edge_rows AS
SELECT kept.edge, tail.id AS source, head.id AS target ${values}
FROM query_table(${in_view} || 'kept_rows') kept
JOIN query_table(${in_view} || 'vertices') tail ON tail.position = kept.a
JOIN query_table(${in_view} || 'vertices') head ON head.position = kept.b
