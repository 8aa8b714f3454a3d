"""What Python calls and SQL functions share: a connection's graphs in memory, and every change to them."""
