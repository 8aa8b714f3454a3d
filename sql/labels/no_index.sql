-- Out: the macro distance(a, b) of a graph with no index. It names no table, so it is true of any version.
CREATE OR REPLACE MACRO ${database}.${schema}.distance(a, b) AS error(
    'Graph ''${name}'' has no index, which distance(a, b) needs. Make one with: stmsql index DB ${name}, '
    || 'or from a connection of stmsql''s: FROM stm_create_index(''${name}'').')::INTEGER
