"""Results for people to read: the site report and comparison tables."""
