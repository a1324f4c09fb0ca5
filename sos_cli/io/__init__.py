"""Reading and writing: the only place that knows about files."""
