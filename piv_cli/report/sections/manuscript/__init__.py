"""What a manuscript says: the method in prose, the tables in APA style, and the references."""
