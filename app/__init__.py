"""What people touch: routes, file formats, the page, the command and the launcher."""
