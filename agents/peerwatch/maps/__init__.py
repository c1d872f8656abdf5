"""The ground that robots move on."""
