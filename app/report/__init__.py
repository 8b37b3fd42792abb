"""Reports: single HTML files that work offline. Importing `job` or `study` loads matplotlib."""
