"""The web page, its server, and figures."""
