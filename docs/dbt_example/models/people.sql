-- depends_on: {{ ref('social_graph') }}
SELECT vertex AS person, degree, closeness, stm_distance('social', 'ann', vertex) AS steps_from_ann
FROM stm_vertex_metrics('social')
