-- In:  mentions(key): every mention of a vertex id in the input.
-- Out: (key): each id once, in sorted order, so that the order of the rows has no bearing on the model.
SELECT DISTINCT key FROM mentions ORDER BY key
