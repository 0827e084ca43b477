"""Study files, their execution, tidy CSVs, figures and the report."""
