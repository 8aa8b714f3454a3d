social:
  target: dev
  outputs:
    dev:
      type: duckdb
      path: social.duckdb
      threads: 4
      plugins: [{module: stmsql.dbt}]
