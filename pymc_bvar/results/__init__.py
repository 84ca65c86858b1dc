"""The layout of a result, the views that read it, and its file."""
