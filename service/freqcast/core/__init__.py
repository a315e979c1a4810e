"""Pure numerics: arrays in, arrays out; no database, HTTP or clock."""
