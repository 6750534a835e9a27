"""PRELIS: commands that edit and summarize raw data."""
