"""Tables in fixed columns, under a Fortran format."""
