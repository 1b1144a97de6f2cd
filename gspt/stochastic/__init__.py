"""The Markov processes under the equations: exact laws, simulation, ensembles and sweeps."""

from gspt.stochastic.chain import markov_chain
from gspt.stochastic.master import master_equation
from gspt.stochastic.simulation import simulate

__all__ = ["markov_chain", "master_equation", "simulate"]
