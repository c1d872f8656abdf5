"""What `peerwatch audit` reads from its command line, and what it prints."""
