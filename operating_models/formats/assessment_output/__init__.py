"""Other programs' fitted assessments. A reader for each gives the same plain data, `AssessmentOutput`."""
