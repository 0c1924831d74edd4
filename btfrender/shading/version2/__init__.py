"""What version 2 of the file format added to the tabulated form. shaders/version2/ is its twin."""
