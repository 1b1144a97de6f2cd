"""The `gspt` command."""
