"""What a backend asks of circuits: routing, prices and quotas."""
