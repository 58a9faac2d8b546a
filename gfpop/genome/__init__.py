"""All that is about genomes: tracks and their files, coordinates, and peaks."""
