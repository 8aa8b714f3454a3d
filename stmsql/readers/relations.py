from stmsql.readers.read.relations import quoted_name  # noqa: F401
