"""Files in, Datasets of the data model out."""
