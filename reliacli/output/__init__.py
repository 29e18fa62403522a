"""Write a Table or a model as text or as a picture."""
