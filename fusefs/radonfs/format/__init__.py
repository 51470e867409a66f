"""The bytes on a disk. Pure, and the twin of the format's page in the manual."""
