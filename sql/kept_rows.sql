-- The table of a graph that keeps its rows, empty. docs/format.md describes it.
CREATE TABLE ${database}.${schema}.kept_rows (edge ${edge_id_type}, ${number_columns})
