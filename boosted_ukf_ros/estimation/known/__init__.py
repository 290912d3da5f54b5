"""Physics that logged signals fix, as columns of each step: joints, the orbit, fuel."""
