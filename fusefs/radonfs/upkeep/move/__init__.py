"""Moving stored data: planning it, and carrying it out."""
