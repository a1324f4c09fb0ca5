"""Tables of points and values: text → cells → named columns → numbers in the model's unit."""
