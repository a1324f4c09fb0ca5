"""Speed, memory and accuracy against peers. `make bench` runs them all."""
