"""The pages at `/`. They call the same services as the API, and only arrange what those give."""
