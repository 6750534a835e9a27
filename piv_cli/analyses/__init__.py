"""What a user can ask for, one to a file or folder. A model's run starts in `problem`."""
