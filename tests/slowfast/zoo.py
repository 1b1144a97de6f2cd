"""Models that are in neither the catalog nor the references."""

from math import inf

from gspt import Model

POSITIVE = (0, inf)

FITZHUGH_NAGUMO = Model(
    {"v": "(v - v^3/3 - w + I)/eps", "w": "v + a - b*w"},
    {"I": 0.5, "a": 0.7, "b": 0.8, "eps": 0.08},
    small="eps",
)
MORRIS_LECAR = Model(
    {
        "V": "(I - gL*(V - VL) - gCa*m*(V - VCa) - gK*w*(V - VK))/C",
        "w": "phi*cosh((V - V3)/(2*V4))*((1 + tanh((V - V3)/V4))/2 - w)",
    },
    {"I": 150, "C": 20, "gL": 2, "gCa": 4.4, "gK": 8, "VL": -60, "VCa": 120, "VK": -84}
    | {"V1": -1.2, "V2": 18, "V3": 2, "V4": 30, "phi": 0.004},
    definitions={"m": "(1 + tanh((V - V1)/V2))/2"},
    initial={"V": -40, "w": 0.1},
    bounds={"w": (0, 1)},
    small="phi",
)
HINDMARSH_ROSE = Model(
    {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"},
    {"I": 2, "r": 0.001},
    initial={"x": -1.5, "y": -10, "z": 2},
    small="r",
)
ROSENZWEIG_MACARTHUR = Model(
    {"x": "x*(1 - x) - x*y/(x + h)", "y": "eps*y*(x/(x + h) - m)"},
    {"h": 0.2, "m": 0.5, "eps": 0.01},
    initial={"x": 0.5, "y": 0.1},
    bounds={"x": POSITIVE, "y": POSITIVE},
    small="eps",
)
SEIRS = Model(
    {
        "S": "eps*(mu*(N - S) + omega*R) - beta*S*I/N",
        "E": "beta*S*I/N - sigma*E - eps*mu*E",
        "I": "sigma*E - gamma*I - eps*mu*I",
        "R": "gamma*I - eps*(mu + omega)*R",
    },
    {"beta": 0.6, "sigma": 0.3, "gamma": 0.2, "mu": 0.05, "omega": 1, "eps": 1e-3},
    definitions={"N": "S + E + I + R"},
    initial={"S": 1e7 - 10, "I": 10},
    bounds=dict.fromkeys("SEIR", POSITIVE),
    small="eps",
)
CIRCLE = Model(
    {"x": "1 - x^2 - y^2", "y": "eps*(a - x)"},
    {"a": 0.6, "eps": 0.01},
    initial={"x": 0.3},
    small="eps",
)
BENT_VAN_DER_POL = Model(  # van der Pol with y = sinh(w), so that no state can be solved for
    {"x": "sinh(w) - x^3/3 + x", "w": "eps*(a - x)/cosh(w)"},
    {"a": 0, "eps": 0.01},
    initial={"x": 0.5},
    small="eps",
)
SHEARED_VAN_DER_POL = Model(  # van der Pol in x and q = y + x^2/4, which bends the fibres
    {"x": "f", "q": "eps*(a - x) + x*f/2"},
    {"a": 0, "eps": 0.01},
    definitions={"f": "q - x^2/4 - x^3/3 + x"},
    initial={"x": 0.5},
    small="eps",
)
MCKEAN = Model(
    {"x": "y - x + abs(x + 1) - abs(x - 1)", "y": "-eps*x"},
    {"eps": 0.01},
    initial={"x": 0.5},
    small="eps",
)
DAVIS_SKODJE = Model(
    {"x": "-eps*x", "y": "-y + x/(1 + x) - eps*x/(1 + x)^2"},
    {"eps": 0.1},
    initial={"x": 2},
    bounds={"x": POSITIVE},
    small="eps",
)
ENZYME = Model(
    {
        "S": "-k1*E*S + k2*C",
        "E": "-k1*E*S + k2*C + k3*C",
        "C": "k1*E*S - k2*C - k3*C",
        "P": "k3*C",
    },
    {"k1": 1e7, "k2": 100, "k3": 0.1},
    initial={"S": 1e-4, "E": 2e-5},
    bounds=dict.fromkeys("SECP", POSITIVE),
    small="k3",
)
DELAYED_HOPF = Model(
    {"x": "z*x - y - x*(x^2 + y^2)", "y": "x + z*y - y*(x^2 + y^2)", "z": "eps"},
    {"eps": 0.01},
    initial={"x": 0.1, "z": -1},
    small="eps",
)
TWO_STRAINS = Model(
    {"S": "eps*(1 - S) - S*(3*I + 2*J)", "I": "3*S*I - I", "J": "2*S*J - J/2"},
    {"eps": 0.01},
    initial={"S": 0.9, "I": 0.01, "J": 0.01},
    bounds=dict.fromkeys("SIJ", POSITIVE),
    small="eps",
)
LOTKA_VOLTERRA = Model(
    {"x": "x*(1 - y)", "y": "y*(x - eps)"}, {"eps": 0.01}, initial={"x": 0.5, "y": 0.5}, small="eps"
)
OREGONATOR = Model(
    {"x": "(q*y - x*y + x*(1 - x))/eps", "y": "(f*z - q*y - x*y)/(0.1*eps)", "z": "x - z"},
    {"q": 0.002, "f": 1, "eps": 0.01},
    initial={"x": 0.5, "y": 0.5, "z": 0.1},
    bounds=dict.fromkeys("xyz", POSITIVE),
    small="eps",
)
