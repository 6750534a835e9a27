"""What lavaan's and Mplus's syntax share on their way to SIMPLIS."""
