-- In:  rectangles, one for each pair; the conditions ${outer} and ${inner} say which may cover and which ask to be
--      covered. x_split is where the x node meets its sibling: a point that lies strictly inside every strict
--      ancestor of that node, and inside no other node.
-- Out: segments and probes, both (segment, pair, y_lo, y_hi, width).
--
-- The points strictly inside an x side are cut into aligned power-of-two segments, and each x node has
-- one more segment of its own, numbered below 0. A rectangle probes its node's segment and those that
-- hold its x_split. There it meets every rectangle whose x side contains its own, once, and no other.
CREATE OR REPLACE TEMP TABLE segments AS
WITH covers AS (
    SELECT pair, x_node, x_lo, x_hi, y_lo, y_hi, x_hi - x_lo AS width
    FROM rectangles
    WHERE (${outer}) AND (x_hi - x_lo > 1 OR y_hi - y_lo > 1)  -- A single cell covers nothing.
), levels AS (
    SELECT *, (x_lo >> level) + 1 AS first, x_hi >> level AS last
    FROM (SELECT *, unnest(range(floor(log2(width - 1))::INTEGER + 1)) AS level FROM covers WHERE width > 1)
    WHERE first < last
)
SELECT first * 32 + level AS segment, pair, y_lo, y_hi, width FROM levels WHERE first % 2 = 1
UNION ALL
SELECT (last - 1) * 32 + level, pair, y_lo, y_hi, width FROM levels WHERE last % 2 = 1
UNION ALL
SELECT -1 - x_node, pair, y_lo, y_hi, width FROM covers;

CREATE OR REPLACE TEMP TABLE probes AS
WITH levels AS (SELECT DISTINCT if(segment < 0, NULL, segment % 32) AS level FROM segments)
SELECT coalesce((x_split >> level) * 32 + level, -1 - x_node) AS segment, pair, y_lo, y_hi, x_hi - x_lo AS width
FROM rectangles, levels
WHERE (${inner}) AND segment IN (SELECT segment FROM segments)
