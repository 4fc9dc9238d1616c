"""Kernel methods for query expansion and reranking in PyTerrier."""
