"""Preparing photographs as people take them: developing, aligning, and finding the sample and the lights."""
