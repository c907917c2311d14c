"""Public functions that join a study to its case and result files."""
