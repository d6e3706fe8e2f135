"""What can be read off each subject's record without a population model."""
