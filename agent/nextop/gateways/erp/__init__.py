"""An ERP's own JSON, turned into order events."""
