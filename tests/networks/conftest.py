from network_fixtures import advised, convert, edges, file, read  # noqa: F401
