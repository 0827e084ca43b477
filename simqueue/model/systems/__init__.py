"""The systems under study, one a file."""
