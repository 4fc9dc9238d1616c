"""How each kind of retriever reads a query, so that an expander can write one that means what it should."""
