"""Setup files, study files and tables of subjects."""
