-- Builds the graph. The model's own table is the report of the build.
SELECT * FROM stm_create_graph('social', '{{ ref("follows") }}', replace := true)
