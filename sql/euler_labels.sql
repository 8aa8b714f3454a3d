-- In:  tour(size): how many nodes each subtree has, in the order in which an Euler tour first meets them.
-- Out: (lo, hi) in that order: the leaves below a node are the positions lo <= p < hi.
SELECT lo, lo + (size + 1) // 2 AS hi  -- A full binary tree of s nodes has (s + 1) / 2 leaves.
FROM (
    SELECT size, sum((size = 1)::INTEGER) OVER (ROWS UNBOUNDED PRECEDING)::INTEGER - (size = 1)::INTEGER AS lo
    FROM tour
)
