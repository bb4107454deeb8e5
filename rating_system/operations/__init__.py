"""What users ask for outside of jobs. The command line and the Python API both call these."""
