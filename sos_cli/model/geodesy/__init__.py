"""A model read as a body's gravity field W, beside the normal field U of its spheroid."""
