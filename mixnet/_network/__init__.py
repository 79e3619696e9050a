"""A graph of fitted nodes. Nothing here knows how it was learned."""
