"""The R package's fifteen calls as data: each one's model, further arguments and results.

Arguments are in R's order, with R's defaults. None stands for NA, NULL or an R object.
"""

from dataclasses import dataclass
from typing import Any

Arguments = dict[str, Any]


@dataclass(frozen=True)
class Call:
    name: str
    model: str  # the first line of its docstring
    arguments: Arguments  # those after the leading ones, which all calls of its type share
    lacks: tuple[str, ...] = ()  # results that its relatives have

    @property
    def soft(self) -> bool:
        return self.name.startswith("soft")

    @property
    def errors(self) -> str:
        return "dp" if self.name.endswith("np") else "normal"

    @property
    def selection(self) -> bool:
        return "2" in self.name

    @property
    def trees(self) -> bool:
        return "tbart" in self.name


def _first(arguments: Arguments, last: str) -> Arguments:
    """Those up to and including one."""
    return dict([*arguments.items()][: [*arguments].index(last) + 1])


# ---- Type I. These go by name only. ----
_SOFT = dict(
    SB_group=None, SB_alpha=1, SB_beta=2, SB_gamma=0.95, SB_k=2, SB_sigma_hat=None, SB_shape=1,
    SB_width=0.1, SB_alpha_scale=None, SB_alpha_shape_1=0.5, SB_alpha_shape_2=1, SB_tau_rate=10,
    SB_num_tree_prob=None, SB_temperature=1, SB_weights=None, SB_normalize_Y=True,
)  # fmt: skip
_HARD = dict(
    tree_power=2, tree_base=0.95, sparse=False, alpha_a_y=0.5, alpha_b_y=1, alpha_split_prior=True,
    rngSeed=None, sigmadbarts=None, proposal_probs=None, node_prior=None, resid_prior=None,
    n_burn=None, n_samples=None, printEvery=None, printCutoffs=None, rngKind=None,
    rngNormalKind=None, updateState=None,
)  # fmt: skip
_ALPHA = dict(alpha_prior="vh", c1=2, c2=2, alpha_gridsize=100)
_NORMAL = dict(lambda0=None, censsigprior=False, fast=True)
_DP = dict(
    lambda0=None, nu0=10, sigquant=0.95, **_ALPHA, mixstep=True, init_many_clust=False,
    k0_resids=True, censsigprior=True, nolinregforlambda=False,
)  # fmt: skip

# ---- Type II, from the ninth argument on. ----
_START = dict(gamma0=0, G0=1, nzero=6, S0=12, sigest=None, n_trees_outcome=50, n_trees_censoring=50)
_SHAPES = dict(tree_power_z=2, tree_power_y=2, tree_base_z=0.95, tree_base_y=0.95)
_DBARTS = dict(
    node_prior=None, resid_prior=None, proposal_probs=None, sigmadbarts=None, print_opt=100
)
_HARD_2 = dict(
    **_START, n_burn=0, n_samples=1, n_thin=1, n_chains=1, n_threads=1, printEvery=100,
    printCutoffs=0, rngKind="default", rngNormalKind="default", rngSeed=None, updateState=True,
    **_SHAPES, **_DBARTS,
)  # fmt: skip
_COVARIANCE = dict(cov_prior="Ding", tau=5, mixprob=0.5, simultaneous_covmat=True)
_FAST = dict(fast=True, nu0=3, offsetz=False, quantsig=0.9)
_SPARSITY = dict(
    sparse=False, alpha_a_y=0.5, alpha_b_y=1, alpha_a_z=0.5, alpha_b_z=1, alpha_split_prior=True
)
_TAU = dict(tau_hyperprior=False, alpha_tau=1, beta_tau=10)
_PAIRS = dict(
    accelerate=False, cov_prior="VH", tau=0.5, M_mat=None, **_ALPHA, selection_test=1,
    init_many_clust=True, nu0=3, quantsig=0.95, mixstep=True, simultaneous_covmat=True,
)  # fmt: skip
_MANY = dict(n_trees_outcome=200, n_trees_censoring=200)
_2C = _HARD_2 | _MANY | _COVARIANCE | _FAST | _SPARSITY | _TAU
_SOFT_2 = _START | _SOFT | dict(print_opt=1000, accelerate=False) | _COVARIANCE
_2NP = _HARD_2 | dict(G0=10) | _PAIRS | _SPARSITY | dict(mu1_tozero=True)
_MARGINAL = dict(
    **_START, trans_prob=None, max_bad_trees=10, **_SHAPES, k_z=2, k_y=2, alpha_z=0.95, beta_z=2,
    alpha_y=0.95, beta_y=2, **_DBARTS, eq_by_eq=True, **_COVARIANCE | dict(tau=1 / 3), **_FAST,
    **_SPARSITY, sigma_mu_prior=False,
)  # fmt: skip
_COLLAPSING = dict(
    node_min_size=5, centre_y=True, splitting_rules="discrete", marginalize=False, one_chol=False,
    **_TAU | dict(tau_hyperprior=True), jointgammanodes=False, linearterms=False,
    jointbetagamma=False,
)  # fmt: skip
_SOFT_COLLAPSING = dict(sigma_mu_dist="Cauchy") | _COLLAPSING
_SOFT_COLLAPSING |= dict(
    splitting_rules="continuous", marginalize=True, mh_tau_bandwidth=True, tau_rate=10
)
_PLUS_LINEAR_NP = dict(
    **_first(_2C, "mixprob") | dict(tau=0.5), **_ALPHA, init_many_clust=True, selection_test=1,
    simultaneous_covmat=True, **_FAST, mixstep=True, **_SPARSITY, **_TAU, jointbetagamma=False,
    interceptonly=False, mu1_tozero=True,
)  # fmt: skip
_UNSEEN = ("ystar_train", "ycond_draws_train", "tau_par")

_ROWS = (
    Call(
        "tbart1",
        "TOBART, with hard trees and normal errors",
        _HARD | _NORMAL | dict(nu0=3, sigquant=0.9, nolinregforlambda=False),
    ),
    Call("tbart1np", "TOBART-NP, with hard trees and Dirichlet-process errors", _HARD | _DP),
    Call(
        "softtbart1",
        "Soft TOBART, with soft, sparse trees and normal errors",
        _SOFT | _NORMAL | dict(nolinregforsigest=False),
    ),
    Call(
        "softtbart1np", "Soft TOBART-NP, with soft trees and Dirichlet-process errors", _SOFT | _DP
    ),
    Call("tbart2c", "Sample selection (Type II Tobit), with hard trees", _2C),
    Call(
        "softtbart2",
        "Sample selection, with soft, sparse trees",
        _SOFT_2 | dict(nu0=3, quantsig=0.9) | _TAU | dict(tau_hyperprior=True),
    ),
    Call(
        "tbart2np",
        "Sample selection, with hard trees and a mixture of error pairs",
        _2NP,
        ("kendalltau_draws", "spearmanrho_draws"),
    ),
    Call(
        "softtbart2np",
        "Sample selection, with soft trees and a mixture of error pairs",
        _START | _SOFT | dict(G0=10, print_opt=100) | _PAIRS | dict(tau=5, mu1_tozero=True),
    ),
    Call(
        "tbart2binary",
        "Sample selection of a yes-or-no outcome, with hard trees",
        _HARD_2
        | dict(eq_by_eq=True)
        | _COVARIANCE
        | dict(tau=1 / 3, fast=True, nu0=3, quantsig=0.9)
        | _SPARSITY,
    ),
    Call(
        "tbart2marg",
        "Sample selection, with hard trees whose leaves are integrated out",
        _MARGINAL | _COLLAPSING,
        _UNSEEN,
    ),
    Call(
        "softtbart2marg",
        "Sample selection, with soft trees whose leaves are integrated out",
        _MARGINAL | _SOFT_COLLAPSING,
        _UNSEEN,
    ),
    Call(
        "tbart2pluslinear",
        "Sample selection, with hard trees and linear terms",
        _2C | dict(tau=0.5, jointbetagamma=True, interceptonly=False),
    ),
    Call(
        "tbart2pluslinearnp",
        "Sample selection, with trees, linear terms and a mixture of pairs",
        _PLUS_LINEAR_NP,
    ),
    Call(
        "tobit2linear",
        "The linear sample-selection (Heckman) model",
        _2C | dict(jointbetagamma=True),
    ),
    Call(
        "tobit2linearnp", "The linear sample-selection model, with a mixture of error pairs", _2NP
    ),
)
CALLS = {call.name: call for call in _ROWS}

# Every call takes these by name. R has the last three for some calls only.
COMMON: Arguments = dict(seed=None, progress=None, sigest=None, n_thin=1, n_chains=1, n_threads=1)

# Arguments that are a field of Prior under another name. Those that end in _y or _z belong to the
# outcome's equation, or to the selection's.
PRIOR_FIELDS = dict(
    tree_base="base", tree_power="power", node_prior="k", SB_gamma="base", SB_beta="power",
    SB_k="k", SB_alpha_scale="sparsity_scale", SB_alpha_shape_1="sparsity_a",
    SB_alpha_shape_2="sparsity_b", nu0="nu", sigquant="q", lambda0="lam", c1="concentration_shape",
    c2="concentration_rate", alpha_gridsize="grid_size", k0_resids="k0_residuals",
    sigma_mu_prior="learn_leaf_scale",
)  # fmt: skip
BY_EQUATION = dict(
    tree_base="base", tree_power="power", alpha_a="sparsity_a", alpha_b="sparsity_b", alpha="base",
    beta="power", k="k",
)  # fmt: skip

# Anything but the default is an error, with this remedy.
REFUSED = {
    "proposal_probs": "Leave it out: the sampler has its own moves, and the same posterior.",
    "resid_prior": "Set the prior on sigma with nu0 and sigquant.",
    "mixstep": "Leave it out: the components are always redrawn, which only helps mixing.",
    "SB_group": "Pass the dummies of a factor as one categorical column of a data frame.",
    "SB_shape": "Bandwidths have an exponential prior; set its rate with SB_tau_rate.",
    "SB_num_tree_prob": "The number of trees is fixed; set it with n_trees.",
    "SB_temperature": "The likelihood is not tempered; raise SB_k to shrink more.",
    "SB_normalize_Y": "Leave it out: the priors follow the outcome's units. SB_k scales leaves.",
}
_ERRORS = "Set the errors' prior with nu0, quantsig and sigest."
REFUSED_WITH_SELECTION = REFUSED | {
    **dict.fromkeys(["resid_prior", "sigmadbarts", "SB_sigma_hat"], _ERRORS),
    "SB_num_tree_prob": "The numbers of trees are fixed: n_trees_outcome and n_trees_censoring.",
    "M_mat": "Leave it out: the prior on the components' means follows the outcome's residuals.",
    "mu1_tozero": "Leave it out: the probit's error is standard normal, to identify its index.",
    "node_min_size": "Leave it out: a leaf has no least size. Raise beta_y for shallower trees.",
    "sigma_mu_dist": "Only 'Cauchy' is available.",
    "mh_tau_bandwidth": "Bandwidths are always learned; set their prior's rate with tau_rate.",
}
