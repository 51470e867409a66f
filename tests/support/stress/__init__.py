"""A threaded stress of a real mount under commands, drive faults and kills, held to a model."""
