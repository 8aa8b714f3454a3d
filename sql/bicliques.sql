-- In:  a query for disjoint pieces, and touching.sql for each way.
-- Out: the interval biclique partition: the pieces, joined wherever two share a whole side.
WITH pieces AS (${pieces}), along_a AS (${along_a}), along_b AS (${along_b})
SELECT a_lo, a_hi, b_lo, b_hi FROM along_b
