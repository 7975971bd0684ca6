"""Tasks that join several layers, each in a folder of its own."""
