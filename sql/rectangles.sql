-- In:  nodes(node, parent, lo, hi); pairs(pair, u, v, sign), where neither node is above the other.
-- Out: one rectangle a pair, [a_lo, a_hi) x [b_lo, b_hi), and the same again as the sweeps see it.
--
-- The sweeps cut the x side into logarithmically many pieces, so x is the side that is shorter over
-- the whole model. x_split is where the x node meets its sibling: a point that lies strictly inside
-- every strict ancestor of that node, and inside no other node.
CREATE OR REPLACE TEMP TABLE rectangles AS
WITH sides AS (
    SELECT pair, sign, u, v, a.parent AS a_parent, b.parent AS b_parent,
           a.lo AS a_lo, a.hi AS a_hi, b.lo AS b_lo, b.hi AS b_hi
    FROM pairs JOIN nodes a ON a.node = u JOIN nodes b ON b.node = v
), axis AS (
    SELECT sum(log2(a_hi - a_lo)) <= sum(log2(b_hi - b_lo)) AS x_is_a FROM sides
), turned AS (
    SELECT pair, sign, a_lo, a_hi, b_lo, b_hi,
           if(x_is_a, u, v) AS x_node, if(x_is_a, a_parent, b_parent) AS x_parent,
           if(x_is_a, a_lo, b_lo) AS x_lo, if(x_is_a, a_hi, b_hi) AS x_hi,
           if(x_is_a, b_lo, a_lo) AS y_lo, if(x_is_a, b_hi, a_hi) AS y_hi
    FROM sides, axis
)
SELECT turned.* EXCLUDE (x_parent), if(x_lo = above.lo, x_hi, x_lo) AS x_split
FROM turned JOIN nodes above ON above.node = x_parent
