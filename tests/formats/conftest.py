from network_fixtures import convert, edges, file, read  # noqa: F401
