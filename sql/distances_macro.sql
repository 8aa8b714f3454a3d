-- In:  a graph's stored tables, and its version token.
-- Out: the macro distances(source, reverse), which gives (target, distance) with no Python.
--
-- A macro looks for its tables in the caller's current database, which may hold another graph of this
-- name. The stamp tells the two apart, so both are made anew with every version. It is a table
-- because IMPORT DATABASE restores macros before views.
CREATE OR REPLACE TABLE ${database}.${schema}.stamp AS SELECT '${version}' AS version;

-- Breadth-first search over the bicliques. A row of the search is a vertex of the newest level.
-- Each level sweeps twice: to find the biclique sides that hold a vertex of the level, and to find
-- the unvisited vertices in the sides opposite. Windows do this because a recursive query may not
-- hold an ASOF join.
CREATE OR REPLACE MACRO ${database}.${schema}.distances(source, reverse := false) AS TABLE
WITH RECURSIVE asked AS (
    SELECT CASE WHEN __version = '${version}' THEN source::VARCHAR  -- As text, so that no cast can round it.
        ELSE error('The current database has another graph ''${name}''. USE the attached one first.') END AS given
    FROM ${here}.stamp AS __stamp(__version)
), sides AS MATERIALIZED (
    SELECT a_lo AS lo, a_hi AS hi, b_lo AS far_lo, b_hi AS far_hi FROM ${here}.bicliques
    WHERE NOT ${directed} OR NOT reverse
    UNION ALL
    SELECT b_lo, b_hi, a_lo, a_hi FROM ${here}.bicliques WHERE NOT ${directed} OR reverse
), search(position, distance) USING KEY (position) AS (
    SELECT coalesce(position, error('Unknown vertex ' || given || ' in graph ''${name}''.')), 0
    FROM asked LEFT JOIN ${here}.vertices ON encode(id::VARCHAR) IN (encode(given), encode(
        CASE WHEN typeof(id) <> 'VARCHAR' THEN regexp_replace(given, '\.0+$| 00:00:00$', '') END))
    WHERE given IS NOT NULL
    UNION ALL (
        WITH touched AS (
            SELECT far_lo, far_hi
            FROM (
                SELECT *, min(visited) OVER (
                    ORDER BY lo DESC, visited ASC NULLS LAST ROWS UNBOUNDED PRECEDING) AS next
                FROM (
                    SELECT *, NULL::INTEGER AS visited FROM sides
                    UNION ALL BY NAME
                    SELECT position AS lo, position AS visited FROM search
                )
            )
            WHERE next < hi
        )
        SELECT position, (SELECT any_value(distance) + 1 FROM search)
        FROM (
            SELECT *, max(far_hi) OVER (
                ORDER BY position ASC, far_hi ASC NULLS LAST ROWS UNBOUNDED PRECEDING) AS covered
            FROM (
                SELECT far_lo AS position, max(far_hi) AS far_hi FROM touched GROUP BY far_lo
                UNION ALL
                SELECT position, NULL FROM ${here}.vertices ANTI JOIN recurring.search USING (position)
            )
        )
        WHERE far_hi IS NULL AND position < covered
    )
)
SELECT id AS target, distance FROM search JOIN ${here}.vertices USING (position)
