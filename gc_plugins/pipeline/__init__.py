"""The stages of `discover`."""
