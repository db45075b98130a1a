"""What users hand in besides numbers (paths, data in memory, their own classes), and the sentences about its faults."""
