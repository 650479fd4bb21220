"""The general method. It knows no mechanics, no files and no workflow."""
