"""The Markov processes under the equations: exact laws, simulation, ensembles and sweeps."""
