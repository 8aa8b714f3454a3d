-- In:  rectangles; holes(frame, ...); complement: what the kernel left of the frames.
-- Out: (a_lo, a_hi, b_lo, b_hi): disjoint rectangles that hold exactly the edges.
SELECT a_lo, a_hi, b_lo, b_hi FROM rectangles WHERE sign = 1 AND pair NOT IN (SELECT frame FROM holes)
UNION ALL
SELECT a_lo, a_hi, b_lo, b_hi FROM complement
