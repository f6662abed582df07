"""Words: the tokeniser, stop words, and what words mean to `stories`."""
