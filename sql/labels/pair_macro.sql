-- In:  the tables of an index's labels, and the graph's version token. `least_sum` is min(__near + __far), which
--      for decimal weights is rounded to their places, so that it is exact.
-- Out: the macro distance(a, b), or cost(a, b).
--
-- The planner cannot move a join across an unnest. So for columns it finds the label of each a, and then looks up
-- each (b, hub); joined in any other order, the rows multiply. For constants it reads just the two labels.
-- A cast fails in place of error(), with which DuckDB would let no WHERE use the result's alias.
-- Columns start with __ so as not to capture a caller's own.
CREATE OR REPLACE MACRO ${database}.${schema}.${length}(a, b) AS CASE
    WHEN (
        SELECT CASE WHEN __version = '${version}' THEN 'true'
            ELSE 'The current database has another graph ${name}. USE the attached one first.' END::BOOLEAN
        FROM query_table(${in_macro} || 'stamp') AS __stamp(__version)
    ) THEN (
        SELECT ${least_sum}
        FROM (
            SELECT unnest(__hubs) AS __via, unnest(__lengths) AS __near
            FROM query_table(${in_macro} || '${labels_from}') AS __from(__a, __position, __hubs, __lengths)
            WHERE __a = ${id_of_a}
        ) __leaving JOIN (
            SELECT __b, unnest(__hubs) AS __hub, unnest(__lengths) AS __far
            FROM query_table(${in_macro} || '${labels_to}') AS __to(__b, __position, __hubs, __lengths)
        ) __arriving ON __via = ${mirror}
        WHERE __b = ${id_of_b}
    )
END
