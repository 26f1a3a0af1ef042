"""The jinja2 templates of the products and the board."""
