"""Finding, downloading and unpacking files, before anything looks at their rows."""
