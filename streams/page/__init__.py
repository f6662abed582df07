"""The live page: three static files, and the routes that they read."""
