"""From a problem to the record of a design: feasibility, refinement, figures and warnings."""
