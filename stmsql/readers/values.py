from stmsql.readers.read.values import from_arrow as of_arrow  # noqa: F401
from stmsql.readers.read.values import python_column  # noqa: F401
