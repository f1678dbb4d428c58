"""The discovery methods, each registered as any outside plugin is."""
