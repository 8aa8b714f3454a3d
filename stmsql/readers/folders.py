from stmsql.readers.disk.folders import find_files  # noqa: F401
