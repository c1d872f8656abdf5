"""The `fleet` fixture for pytest."""
