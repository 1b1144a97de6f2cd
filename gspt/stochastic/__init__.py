"""The Markov processes under the equations: exact laws, simulation, ensembles and sweeps."""

from gspt.stochastic.chain import markov_chain
from gspt.stochastic.comparison import compare_closures
from gspt.stochastic.master import master_equation
from gspt.stochastic.populations import population
from gspt.stochastic.simulation import simulate
from gspt.stochastic.sweeps import sweep

__all__ = ["compare_closures", "markov_chain", "master_equation", "population", "simulate", "sweep"]
