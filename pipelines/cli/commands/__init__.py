"""The commands, by subject. Each imports its work lazily, so that `--help` stays quick."""
