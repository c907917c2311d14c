"""Case files: their structure, and how they are read and written."""
