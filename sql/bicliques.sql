-- In:  pieces(a_lo, a_hi, b_lo, b_hi), disjoint.
-- Out: the interval biclique partition: the pieces, joined wherever two share a whole side.
--
-- Along a run of touching pieces, the start of a piece less the lengths before it stays the same.
-- One sweep serves all sides, since a PARTITION BY has a fixed cost that doubles the time of a small graph.
WITH along_b AS (
    SELECT a_lo, a_hi, min(b_lo) AS b_lo, max(b_hi) AS b_hi
    FROM (
        SELECT *, b_hi - sum(b_hi - b_lo) OVER (ORDER BY a_lo, a_hi, b_lo ROWS UNBOUNDED PRECEDING)::BIGINT AS run
        FROM pieces
    )
    GROUP BY a_lo, a_hi, run
)
SELECT min(a_lo) AS a_lo, max(a_hi) AS a_hi, b_lo, b_hi
FROM (
    SELECT *, a_hi - sum(a_hi - a_lo) OVER (ORDER BY b_lo, b_hi, a_lo ROWS UNBOUNDED PRECEDING)::BIGINT AS run
    FROM along_b
)
GROUP BY b_lo, b_hi, run
ORDER BY a_lo, b_lo
