"""From a PACS to media."""
