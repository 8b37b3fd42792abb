"""From a submission to jobs that have been checked against their data."""
