"""Where runs come from: web servers, and directories that another program fills."""
