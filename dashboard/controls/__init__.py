"""The areas of the page: state in, control data out."""
