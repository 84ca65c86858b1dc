"""The code that builds the manual: a Sphinx extension, and the writers of the generated pages."""
