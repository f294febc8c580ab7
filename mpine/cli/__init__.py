"""The command line: arguments, terminal output, signals and exit statuses."""
