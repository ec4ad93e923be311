"""The paper's estimator: a penalised partition of time, with a group-lasso cost."""
