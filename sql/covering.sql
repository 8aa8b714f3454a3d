-- In:  segments and probes of laminar rectangles.
-- Out: covering(pair, parent): the smallest other rectangle around each probing one that has any.
--
-- Within a segment the y sides nest like brackets. A running sum gives the depth of each event, and
-- the innermost rectangle open at a probe is the last that opened at the probe's depth.
CREATE OR REPLACE TEMP TABLE covering AS
WITH asked AS (
    SELECT * FROM segments WHERE segment IN (SELECT segment FROM probes)
), events AS (
    SELECT segment, pair, y_lo AS y, y_hi - y_lo AS height, width, 1 AS step FROM asked
    UNION ALL
    SELECT segment, pair, y_hi, y_hi - y_lo, width, -1 FROM asked
    UNION ALL
    SELECT segment, pair, y_lo, y_hi - y_lo, width, 0 FROM probes
), swept AS MATERIALIZED (
    SELECT segment, pair, step, height::BIGINT * width AS area,
           sum(step) OVER sweep::INTEGER AS depth, row_number() OVER sweep AS moment
    FROM events
    -- Closes first, then the taller and wider, and a rectangle's probe before its own opening.
    WINDOW sweep AS (ORDER BY segment, y, step >= 0, height DESC, width DESC, step ROWS UNBOUNDED PRECEDING)
)
SELECT probe.pair, arg_min(opened.pair, opened.area) AS parent
FROM (FROM swept WHERE step = 0 AND depth > 0) probe
ASOF JOIN (FROM swept WHERE step = 1) opened
    ON probe.segment = opened.segment AND probe.depth = opened.depth AND probe.moment > opened.moment
GROUP BY probe.pair
