"""Cut series into days, and reduce the days to scenarios or typical days."""
