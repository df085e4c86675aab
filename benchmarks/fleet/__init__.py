"""Speed, accuracy and memory of the fleet profile. Times are CPU seconds on one thread."""
