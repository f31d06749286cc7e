"""The stage before the schemes: which units run, one day after another. No scheme knows of it."""
