"""The data: how they were read, their screening and their moments."""
