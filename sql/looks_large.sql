-- In:  a column of the rows to the left of this join.
-- Out: the same rows. The join adds none, but makes the planner expect a billion.
--
-- The planner cannot tell how much an unnest multiplies its rows. It may then build the hash table of a join on them,
-- and so hold them all in memory, where they should stream.
LEFT JOIN (SELECT range AS __filler FROM range(1000000000) LIMIT (SELECT 0)) ON hash(${column}) * __filler = -1
