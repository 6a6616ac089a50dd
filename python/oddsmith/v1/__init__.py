"""Generated from the proto files by `python/generate-stubs`."""
