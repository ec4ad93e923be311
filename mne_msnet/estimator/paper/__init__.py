"""The paper's estimator of a multiscale dynamic causal network.

The model is a piecewise vector autoregression of order p, for N nodes and T samples.
Each node u depends on the past of the other nodes v:

    X_t(u) = sum_{v != u} sum_{l = 1..p} theta_t^(l)(u, v) X_{t-l}(v) + eps_t(u)

The noise eps is white and Gaussian. The coefficients are constant within each interval
I of a partition P of the time axis, and every node has a partition of its own. There is
an edge from v to u during I if the p coefficients theta_I(u, v) are not all zero. The
sources of these edges are the neighbourhood of u.

The network is found by neighbourhood selection, that is, for one target u at a time.
The estimate minimises the complexity-penalised negative log-likelihood

    sum_{I in P} pl_I + c #P log T,
    pl_I = min_theta |X_I(u) - X_I(-u) theta|^2 / 2 + lambda / 2 sum_v |theta(u, v)|,

where X_I(-u) holds the lags of the other nodes. The penalty in pl_I is the group lasso,
which keeps or drops all lags of a source together. The last term counts the intervals,
so that a change point must pay for itself. A recursive partition (RP) may be cut at any
sample and has c = 3/2. A recursive dyadic partition (RDP) only halves intervals and has
c = 1/2. The option ``split_penalty`` is c. Each interval is charged once here, whereas
the paper's formula charges it once for every other node.

``group_lasso``
    The neighbourhood and the cost pl_I of one interval, the choice of lambda, and
    ``partition_by_lasso``, which runs the whole estimator.
``partition``
    The search for the best RP or RDP, given the cost of any interval.
``gram``
    The running sums from which the regression of any interval is read.

The calibrated penalty, which is the default, uses the same search with other costs.
Those are in ``estimator.segment``.
"""
