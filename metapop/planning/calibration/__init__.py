"""From what is known of a species, or from one survey, to a model's rates."""
