"""The formats of genomes: tracks, reads and peaks."""
