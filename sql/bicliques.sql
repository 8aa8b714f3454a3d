-- In:  a query for disjoint pieces, and touching.sql for each way.
-- Out: the interval biclique partition: the pieces, joined wherever two share a whole side.
WITH pieces AS (${pieces}), along_b AS (${along_b}), along_a AS (${along_a})
SELECT a_lo, a_hi, b_lo, b_hi FROM along_a ORDER BY a_lo, b_lo
