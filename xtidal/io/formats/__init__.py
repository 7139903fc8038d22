"""One module for each file format. Each defines ``FORMAT``, by which it is found."""
