"""From a shop's history to a tested rule: search, selection and promotion."""
