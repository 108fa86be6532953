"""Ways to split the rows of a matrix into clusters. They know nothing of days or attributes."""
