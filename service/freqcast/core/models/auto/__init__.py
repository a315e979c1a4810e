"""The parts of the `auto` model. Each gives, at every position, a value that rests on earlier positions alone."""
