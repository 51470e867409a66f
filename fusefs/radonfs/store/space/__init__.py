"""How much room the disks have, and who may take it."""
