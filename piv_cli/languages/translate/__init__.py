"""Write a problem of the matrix language as SIMPLIS."""
