"""Running rounds on a Sampler or an Estimator: devices, primitives, costs and jobs."""
