-- depends_on: {{ ref('social_graph') }}
SELECT * FROM stm_distances('social', 'ann', max_distance := 2)
