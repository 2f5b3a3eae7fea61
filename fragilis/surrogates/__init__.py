"""Fast stand-ins for a structural model, each with the uncertainty of its predictions.

Start at `surrogate`, a trained model in the user's units, and at `fitting`, which trains any kind.
`regressors` defines what the kinds share. `networks` holds the neural networks, whose compiled
loops are in `kernels`; `polynomial`, `kriging` and `gmdh` are the other kinds.

Throughout, `x` holds standardised inputs as (inputs, rows), and `y` the standardised output of each
row. A *member* is one of several models that fit the data about equally well, such as the network
of one bootstrap resample. The members' spread is the epistemic uncertainty of a prediction.
"""
