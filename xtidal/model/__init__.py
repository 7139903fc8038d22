"""The data model: variables, options, provenance and the arithmetic that all subjects share."""
