"""What a technique is, the cases that it is given, and how it is trained."""
