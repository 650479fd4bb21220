"""The study's numerical steps, from the training solves to the posteriors and their audit."""
