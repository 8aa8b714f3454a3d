-- One direction of a graph's labels, empty: a row for each vertex. docs/format.md describes it.
CREATE TABLE ${database}.${schema}.${table} (
    id ${label_id_type}, position INTEGER, hubs INTEGER[], distances INTEGER[]
)
