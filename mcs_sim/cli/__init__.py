"""The command line: arguments in, a library call, text out."""
