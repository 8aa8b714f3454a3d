-- The part of stored_graph.sql that hands over the rows of a graph that keeps them.
SELECT list(__row) AS __rows FROM (SELECT ${columns} FROM ${schema}.kept_rows, ${if_needed}) __row
