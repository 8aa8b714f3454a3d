from stmsql.readers.guess.encodings import marked_encoding  # noqa: F401
