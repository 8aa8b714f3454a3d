name: social
profile: social

models:
  social:
    +materialized: table

flags:
  send_anonymous_usage_stats: false
