"""One module per command. Each imports its analysis only when it runs, to keep `--help` quick."""
