"""Reading a case: its options, case file and parameters, its domain, and the files that it names."""
