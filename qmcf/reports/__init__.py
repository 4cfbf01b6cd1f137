"""Plans as people read them: terminal, plots and HTML."""
