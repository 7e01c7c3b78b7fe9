"""Answers as pictures. `charts` and `document` give all pages one look and one way to write HTML."""
