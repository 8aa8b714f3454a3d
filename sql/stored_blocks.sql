-- The part of stored_graph.sql that hands over the weights of a weighted graph.
SELECT list({
    'a_lo': a_lo::INTEGER, 'a_hi': a_hi::INTEGER, 'b_lo': b_lo::INTEGER, 'b_hi': b_hi::INTEGER, 'weight': weight::DOUBLE
}) AS __blocks
FROM ${schema}.blocks, ${if_needed}
