"""Only an earlier path of the topic table."""
